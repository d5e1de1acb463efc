"""A sample window, as the searches for cloud and glare see it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

FRINGE_PX = 8
MIN_PART_PX = 150


class Chip(NamedTuple):
    colours: np.ndarray
    valid: np.ndarray
    grey: np.ndarray
    detail: np.ndarray
    """How far each pixel lies from the mean of those around it."""


def make_chip(colours: np.ndarray, valid: np.ndarray) -> Chip:
    grey = colours.mean(axis=0)
    inside = valid if valid.all() else ndimage.minimum_filter(valid, 5)
    return Chip(colours, valid, grey, np.abs(grey - ndimage.uniform_filter(grey, 5)) * inside)


def large_parts(mask: np.ndarray, min_px: float) -> list[np.ndarray]:
    if np.count_nonzero(mask) < min_px or min(mask.shape) < 2:
        return []
    labels = ndimage.label(mask)[0]
    return [labels == label for label in np.flatnonzero(np.bincount(labels.ravel())[1:] >= min_px) + 1]
