"""Crops saved again as users do, so that the network learns to find the same buildings in every copy."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from rooftrace.core.methods.network.own import NEUTRAL

from ..network import WINDOW_PX

_INTERPOLATIONS = (cv2.INTER_NEAREST, cv2.INTER_LINEAR, cv2.INTER_CUBIC, cv2.INTER_CUBIC)


class Pairs(NamedTuple):
    images: np.ndarray
    """The crops, then their copies in the same order."""
    targets: np.ndarray
    origins: np.ndarray
    """For each pixel of a copy, its (x, y) in the crop, from -1 to 1."""


def _with_margin(
    image: np.ndarray, target: np.ndarray, rng: Generator, *, least_kept: float
) -> tuple[np.ndarray, np.ndarray]:
    """No data beyond a straight line, as at the edge of every raster."""
    size = image.shape[-1]
    angle = rng.uniform(0, 2 * np.pi) if rng.random() < 0.3 else rng.integers(4) * np.pi / 2
    rows, columns = np.mgrid[:size, :size] / size - 0.5
    valid = columns * np.cos(angle) + rows * np.sin(angle) < rng.uniform(least_kept, 0.9) - 0.5
    return np.where(valid, image, np.float32(NEUTRAL)), target * valid


def with_margins(images: np.ndarray, targets: np.ndarray, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Cut one or two sides off some of the crops.

    A raster's edge falls anywhere in a window that is anchored to the map, so crops of a whole window lose more.
    """
    share, least_kept = (0.35, 0.15) if images.shape[-1] == WINDOW_PX else (0.15, 0.5)
    crops = list(zip(images, targets))
    for index in np.flatnonzero(rng.random(len(crops)) < share):
        for _ in range(rng.integers(1, 3)):
            image, target = crops[index]
            crops[index] = _with_margin(image, target, rng, least_kept=least_kept)
    return np.stack([image for image, _ in crops]), np.stack([target for _, target in crops])


def _origins(size: int, rng: Generator) -> np.ndarray:
    """Mostly the slight turn, stretch and shift of another projection; sometimes any turn."""
    angle = rng.uniform(0, 2 * np.pi) if rng.random() < 0.25 else rng.normal(0, 0.04)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * rng.normal(1, 0.015, 2)
    middle = (size - 1) / 2
    steps = np.dstack(np.meshgrid(np.arange(size), np.arange(size))) - middle
    return (steps @ turn.T + middle + rng.uniform(-8, 8, 2)).astype(np.float32)


def _moved(layers: np.ndarray, origins: np.ndarray, interpolation: int, beyond: float) -> np.ndarray:
    x, y = np.ascontiguousarray(origins.transpose(2, 0, 1))
    return np.stack([cv2.remap(layer, x, y, interpolation, borderValue=(beyond,)) for layer in layers])


def as_grey(image: np.ndarray, rng: Generator) -> np.ndarray:
    return np.stack([np.tensordot(rng.dirichlet((6, 9, 4)).astype(np.float32), image, 1)] * 3)


def as_jpeg(image: np.ndarray, rng: Generator) -> np.ndarray:
    colours = np.rint(255 * image[::-1].transpose(1, 2, 0)).astype(np.uint8)
    _, saved = cv2.imencode(".jpg", colours, (cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(70, 96))))
    return cv2.imdecode(saved, cv2.IMREAD_COLOR).transpose(2, 0, 1)[::-1] / np.float32(255)


def with_copies(images: np.ndarray, targets: np.ndarray, rng: Generator) -> Pairs:
    """Takes crops and their targets, each shaped (count, channels, size, size)."""
    size = images.shape[-1]
    crops = list(zip(images, targets))
    origins, copies = [_origins(size, rng) for _ in crops], []
    for (image, target), places in zip(crops, origins):
        copy = np.clip(_moved(image, places, int(rng.choice(_INTERPOLATIONS)), NEUTRAL), 0, 1)
        copy = as_grey(copy, rng) if rng.random() < 0.25 else copy
        copy = as_jpeg(copy, rng) if rng.random() < 0.25 else copy
        copies.append((copy, _moved(target, places, cv2.INTER_NEAREST, 0)))
    images, targets = map(np.stack, zip(*crops, *copies))
    return Pairs(images, targets, (2 * np.stack(origins) + 1) / size - 1)
