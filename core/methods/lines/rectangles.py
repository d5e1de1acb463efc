"""Rectangles at any angle, as rows of (dx, dy, back, front, left, right).

(dx, dy) is the unit vector ahead and (-dy, dx) points to the right, with y down. The other four are the
positions of the sides along those two axes, in pixels from the origin.
"""

from __future__ import annotations

import numpy as np

# Kernels in other files compile these in, and numba's cache does not notice a change here: edit those files too.
BACK, FRONT, LEFT, RIGHT = 2, 3, 4, 5


def bounding_rectangles(ahead: np.ndarray, *points: np.ndarray) -> np.ndarray:
    """The smallest rectangles facing `ahead` that hold the `points`; each argument is shaped (n, 2)."""
    dx, dy = ahead.T
    x, y = np.transpose(points, (2, 0, 1))
    along, across = x * dx + y * dy, y * dx - x * dy
    return np.column_stack([dx, dy, along.min(axis=0), along.max(axis=0), across.min(axis=0), across.max(axis=0)])


def turn_right(rectangles: np.ndarray) -> np.ndarray:
    """The same rectangles, with what was their right side as their front."""
    return np.ascontiguousarray(rectangles[..., [1, 0, LEFT, RIGHT, FRONT, BACK]] * np.array([-1, 1, 1, 1, -1, -1]))


def depths(rectangles: np.ndarray) -> np.ndarray:
    """The distance from back to front."""
    return rectangles[..., FRONT] - rectangles[..., BACK]


def widths(rectangles: np.ndarray) -> np.ndarray:
    """The distance from left to right."""
    return rectangles[..., RIGHT] - rectangles[..., LEFT]


def corners(rectangles: np.ndarray) -> np.ndarray:
    """The four (x, y) of each rectangle, shaped (..., 4, 2)."""
    along, across = rectangles[..., [BACK, FRONT, FRONT, BACK]], rectangles[..., [LEFT, LEFT, RIGHT, RIGHT]]
    dx, dy = rectangles[..., :1], rectangles[..., 1:2]
    return np.stack([along * dx - across * dy, along * dy + across * dx], axis=-1)
