"""How much mending outlines still need, judged from their shapes alone. Coordinates are in metres."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from rooftrace.core.geometry.polygons import Polygon, sides

_SHARPEST_DEG = 40
_SHORTEST_M = 0.5
_LEAST_WALL_M = 2


def is_flawed(polygon: Polygon) -> bool:
    """Whether it has a spike, which is a corner under 40 degrees, or a side shorter than 0.5 m.

    >>> is_flawed([np.array([[0, 0], [9, 0], [9, 9]])]), is_flawed([np.array([[0, 0], [9, 0], [9, 4]])])
    (False, True)
    """
    for ring in polygon:
        along = sides(ring) @ np.array([1, 1j])
        if np.abs(along).min() < _SHORTEST_M:
            return True
        if np.abs(np.angle(along / np.roll(along, 1), deg=True)).max() > 180 - _SHARPEST_DEG:
            return True
    return False


def party_walls(polygons: Sequence[Polygon]) -> list[int]:
    """For each two polygons that have 2 m or more of their sides in common, the number of those sides."""
    owners: dict[tuple[complex, complex], int] = {}
    common = defaultdict(list)
    for number, polygon in enumerate(polygons):
        for ring in polygon:
            corners = (ring @ np.array([1, 1j])).tolist()
            for start, end in zip(corners, corners[1:] + corners[:1]):
                if (end, start) in owners:
                    common[owners[end, start], number].append(abs(end - start))
                owners[start, end] = number
    return [len(lengths) for lengths in common.values() if sum(lengths) >= _LEAST_WALL_M]
