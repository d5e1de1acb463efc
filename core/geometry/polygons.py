"""Polygons as plain arrays."""

from __future__ import annotations

import numpy as np

Polygon = list[np.ndarray]
"""Open rings (the first vertex is not repeated) of (x, y), each shaped (n, 2): the outer one, then the holes."""


def signed_area(ring: np.ndarray) -> float:
    """Positive when the ring runs anticlockwise with y up."""
    x, y = (ring - ring[0]).T
    return float((x[:-1] * y[1:] - x[1:] * y[:-1]).sum()) / 2


def area(polygon: Polygon) -> float:
    """Without the holes.

    >>> area([np.array([[0, 0], [4, 0], [4, 3], [0, 3]]), np.array([[1, 1], [3, 1], [1, 2]])])
    11.0
    """
    return abs(signed_area(polygon[0])) - sum(abs(signed_area(hole)) for hole in polygon[1:])


def sides(ring: np.ndarray) -> np.ndarray:
    """The vector from each vertex to the next."""
    return np.concatenate([ring[1:], ring[:1]]) - ring


def thin_outside(ring: np.ndarray, box: tuple[float, float, float, float]) -> np.ndarray:
    """Drop vertices beyond (xmin, ymin, xmax, ymax), such that the ring encloses the same points of that box.

    Of each stretch that stays beyond one side only the ends are kept, so a ring far away vanishes.

    >>> thin_outside(np.array([[0, 0], [5, 0], [7, 1], [9, 2], [5, 3], [0, 3]]), (-1, -1, 4, 4)).tolist()
    [[0, 0], [5, 0], [5, 3], [0, 3]]
    """
    for axis, outward, limit in zip((0, 1, 0, 1), (-1, -1, 1, 1), box):
        beyond = outward * ring[:, axis] > outward * limit
        ring = ring[~(beyond & np.roll(beyond, 1) & np.roll(beyond, -1))]
    return ring
