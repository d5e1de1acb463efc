"""Rectangles at any angle, as rows of (dx, dy, back, front, left, right).

(dx, dy) is the unit vector ahead and (-dy, dx) points to the right, with y down. The other four are the
positions of the sides along those two axes, in pixels from the origin.
"""

from __future__ import annotations

import cv2
import numpy as np

BACK, FRONT, LEFT, RIGHT = 2, 3, 4, 5


def spanning(ahead: np.ndarray, *points: np.ndarray) -> np.ndarray:
    """The smallest rectangles facing `ahead` that hold the `points`; each argument is shaped (n, 2)."""
    dx, dy = ahead.T
    x, y = np.transpose(points, (2, 0, 1))
    along, across = x * dx + y * dy, y * dx - x * dy
    return np.column_stack([dx, dy, along.min(axis=0), along.max(axis=0), across.min(axis=0), across.max(axis=0)])


def turned_right(rectangles: np.ndarray) -> np.ndarray:
    """The same rectangles, with what was their right side as their front."""
    return np.ascontiguousarray(rectangles[..., [1, 0, LEFT, RIGHT, FRONT, BACK]] * np.array([-1, 1, 1, 1, -1, -1]))


def depths(rectangles: np.ndarray) -> np.ndarray:
    return rectangles[..., FRONT] - rectangles[..., BACK]


def widths(rectangles: np.ndarray) -> np.ndarray:
    return rectangles[..., RIGHT] - rectangles[..., LEFT]


def corners(rectangles: np.ndarray) -> np.ndarray:
    """The four (x, y) of each rectangle, shaped (..., 4, 2)."""
    along, across = rectangles[..., [BACK, FRONT, FRONT, BACK]], rectangles[..., [LEFT, LEFT, RIGHT, RIGHT]]
    dx, dy = rectangles[..., :1], rectangles[..., 1:2]
    return np.stack([along * dx - across * dy, along * dy + across * dx], axis=-1)


def union(rectangles: np.ndarray) -> list[np.ndarray] | None:
    """The open rings, outer first, of overlapping rectangles that face one way; None if they form no simple polygon."""
    alongs, columns = np.unique(rectangles[:, BACK:LEFT].ravel(), return_inverse=True)
    acrosses, rows = np.unique(rectangles[:, LEFT:].ravel(), return_inverse=True)
    # The sides cut the plane into cells. Drawn two pixels wide, each of a cell's corners has a pixel of its own.
    cells = np.zeros((2 * len(acrosses), 2 * len(alongs)), np.uint8)
    for (top, bottom), (first, last) in zip(2 * rows.reshape(-1, 2), 2 * columns.reshape(-1, 2)):
        cells[top:bottom, first:last] = 1
    contours, nesting = cv2.findContours(cells, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    rings = [(contour[:, 0] + 1) // 2 for contour in contours]
    rings = [ring[(ring != np.roll(ring, 1, axis=0)).any(axis=1)] for ring in rings]
    vertices = np.concatenate(rings)
    if (nesting[0, :, 3] < 0).sum() != 1 or len(set(map(tuple, vertices.tolist()))) < len(vertices):
        return None
    dx, dy = rectangles[0, :2]
    return [np.outer(alongs[ring[:, 0]], (dx, dy)) + np.outer(acrosses[ring[:, 1]], (-dy, dx)) for ring in rings]
