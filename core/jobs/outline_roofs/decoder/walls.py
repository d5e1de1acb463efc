"""The direction in which the walls of a roof run."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..prompts import Evidence

_CLEAR_STEP = 0.05
"""A change of colour per pixel that counts half as much as the sharpest."""


def wall_direction(evidence: Evidence, weights: np.ndarray) -> complex:
    """The unit vector x + iy along or across which most edges run, where `weights` are high."""
    down, across = np.gradient(ndimage.gaussian_filter(evidence.maps[:5], (0, 0.8, 0.8)), axis=(1, 2))
    doubled = np.square(across + 1j * down).sum(axis=0)
    size = np.abs(doubled) + 1e-9
    strength = np.sqrt(size) / (np.sqrt(size) + _CLEAR_STEP)
    # Four times the angle is the same for all four sides of a rectangle.
    return complex(np.exp(0.25j * np.angle((np.square(doubled / size * strength) * weights).sum())))
