"""Cleaning masks with discs of a size on the ground.

The default extractor fills holes, and runs without OpenCV: only the functions that need it import it.
"""

from __future__ import annotations

import numpy as np

from ..geometry.runs import Runs


def disc(radius_px: float) -> np.ndarray:
    """A structuring element: one pixel below a radius of 0.5, a cross up to 0.9, then a square of three."""
    reach = int(radius_px + 0.5)
    y, x = np.ogrid[-reach : reach + 1, -reach : reach + 1]
    return (x * x + y * y <= (radius_px + 0.5) ** 2).astype(np.uint8)


def dilate_by(mask: np.ndarray, footprint: np.ndarray) -> np.ndarray:
    """By a symmetric footprint whose rows are runs. Widening step by step costs its radius, and not its area."""
    down = len(footprint) // 2
    half_widths = footprint.sum(axis=1) // 2
    widened = mask.copy()
    dilated = np.zeros((len(mask) + 2 * down, mask.shape[1]), bool)
    for half_width in range(int(half_widths.max()) + 1):
        if half_width:
            widened[:, half_width:] |= mask[:, :-half_width]
            widened[:, :-half_width] |= mask[:, half_width:]
        for row in np.flatnonzero(half_widths == half_width).tolist():
            dilated[row : row + len(mask)] |= widened
    return dilated[down : down + len(mask)]


def open_mask(mask: np.ndarray, radius_px: float) -> np.ndarray:
    """The boolean mask without its parts that are narrower than the disc."""
    import cv2

    return cv2.morphologyEx(mask.astype(np.uint8), cv2.MORPH_OPEN, disc(radius_px)) > 0


def close_mask(mask: np.ndarray, radius_px: float) -> np.ndarray:
    """The boolean mask without its gaps that are narrower than the disc."""
    import cv2

    return cv2.morphologyEx(mask.astype(np.uint8), cv2.MORPH_CLOSE, disc(radius_px)) > 0


def fill_holes(mask: np.ndarray, largest_px: float) -> np.ndarray:
    """The boolean mask with its holes of up to `largest_px` pixels filled. Ground that reaches the edge is no hole."""
    ground = Runs.of(~mask)
    patches = ground.patches()
    is_small = np.bincount(patches, ground.lengths) <= largest_px
    is_small[patches[ground.at_rim()]] = False
    filled = mask.copy()
    filled[ground.only(is_small[patches]).pixels()] = True
    return filled
