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
    """Without the holes."""
    return abs(signed_area(polygon[0])) - sum(abs(signed_area(hole)) for hole in polygon[1:])


def sides(ring: np.ndarray) -> np.ndarray:
    """The vector from each vertex to the next."""
    return np.concatenate([ring[1:], ring[:1]]) - ring
