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
