"""Histogram equalisation as a look-up table, so that one histogram serves every tile of a raster."""

from __future__ import annotations

import math

import cv2
import numpy as np


def grey_levels(scaled: np.ndarray) -> np.ndarray:
    """Values of 0..1, shaped (rows, columns), as uint8 levels of 0..255."""
    return cv2.convertScaleAbs(scaled, alpha=255)


def equalisation_table(histogram: np.ndarray, *, largest_gain: float = math.inf) -> np.ndarray:
    """Return the uint8 table that spreads the 256 levels counted in `histogram` evenly over 0..255.

    No difference of grey grows by more than `largest_gain`: what a level holds beyond that is shared among the
    others. Without a limit, a scene that is mostly one field or lake has that field's noise stretched to full range.
    """
    if largest_gain < 1:
        raise ValueError("largest_gain must be at least 1")
    if not histogram.any():
        return np.arange(256, dtype=np.uint8)
    gain = histogram * (256 / histogram.sum())
    low, high = 0.0, 1.0
    for _ in range(20):
        lift = (low + high) / 2
        low, high = (lift, high) if np.minimum(gain + lift, largest_gain).sum() < 256 else (low, lift)
    gain = np.minimum(gain + high, largest_gain)
    return np.clip(np.rint(np.cumsum(gain) - gain / 2 - 0.5), 0, 255).astype(np.uint8)
