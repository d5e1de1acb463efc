"""Bright things that are no roofs: cloud, snow, glare and white margins. They are added to crops already scaled."""

from __future__ import annotations

import cv2
import numpy as np
from numpy.random import Generator

from ..scenes import IGNORE
from .restaging import smooth_noise

_HIDING_OPACITY, _VEILING_OPACITY = 0.9, 0.7


def _billows(size: int, grain_px: float, roughness: float, rng: Generator) -> np.ndarray:
    octaves = [smooth_noise(size, (grain_px / 2**octave,) * 2, rng) * roughness**octave for octave in range(5)]
    return np.sum(octaves, axis=0)


def _cloud(size: int, rng: Generator) -> np.ndarray:
    """The opacity of cloud, from a wide veil to small puffs with sharp edges."""
    softness = np.exp(rng.uniform(np.log(0.06), np.log(1.8)))
    billows = _billows(size, rng.uniform(50, 220), rng.uniform(0.15, 0.6), rng)
    return np.clip((billows - rng.uniform(-0.9, 0.8)) / softness, 0, 1)


def _glare(size: int, rng: Generator) -> np.ndarray:
    """The opacity of an oval of burnt-out pixels, too large to be a round roof."""
    centre, radii = rng.integers(size, size=2).tolist(), rng.integers(30, 130, size=2).tolist()
    oval = cv2.ellipse(np.zeros((size, size), np.float32), centre, radii, rng.uniform(0, 180), 0, 360, (1.0,), -1)
    return cv2.GaussianBlur(oval, (0, 0), rng.uniform(1, 10))


def _margin(size: int, rng: Generator) -> np.ndarray:
    """Beyond a straight line right across the crop."""
    angle = rng.uniform(0, 2 * np.pi) if rng.random() < 0.6 else rng.integers(4) * np.pi / 2
    rows, columns = np.mgrid[:size, :size] / size - 0.5
    return (columns * np.cos(angle) + rows * np.sin(angle) > rng.uniform(-0.2, 0.3)).astype(np.float32)


def _snow(image: np.ndarray, ids: np.ndarray, rng: Generator) -> np.ndarray:
    """Drifts on open, lit ground. Trees and shadows show through."""
    grey = image.mean(axis=0)
    drifts = _billows(len(ids), rng.uniform(25, 110), 0.6, rng) + 3 * (grey - np.median(grey))
    opacity = np.clip((drifts - rng.uniform(-0.8, 0.6)) * 4, 0, 1) * (ids == 0)
    return image + cv2.GaussianBlur(opacity.astype(np.float32), (0, 0), 0.8) * (0.82 + 0.2 * grey - image)


def with_weather(image: np.ndarray, ids: np.ndarray, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Now and then cover part of an image shaped (3, size, size). What is wholly hidden is no building."""
    size, kind = len(ids), rng.random()
    if kind < 0.012:
        return np.clip(_snow(image, ids, rng), 0, 1).astype(np.float32), ids
    if kind < 0.047:
        opacity = _cloud(size, rng)
        tone = rng.uniform(0.75, 1.15) + rng.uniform(0, 0.06) * _billows(size, 60, 0.5, rng)
    elif kind < 0.062:
        opacity, tone = (_glare if kind < 0.056 else _margin)(size, rng), rng.uniform(0.93, 1.1)
    else:
        return image, ids
    veiled = (opacity > _VEILING_OPACITY) & (ids > 0)
    ids = np.where(opacity > _HIDING_OPACITY, 0, np.where(veiled, IGNORE, ids)).astype(np.uint16)
    return np.clip(image + opacity * (tone - image), 0, 1).astype(np.float32), ids
