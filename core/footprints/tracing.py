"""Pixels to valid polygons with holes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .shapes import Polygon


def trace(buildings: Sequence[np.ndarray]) -> list[Polygon]:
    """Outline each 4-connected building, given as runs (row, first column, column after the last) in any order.

    Vertices are (column, row) of pixel corners, and only where the outline turns. Where two pixels meet by a corner
    alone, two rings touch there: no ring touches itself, so each polygon is valid.
    """
    if not buildings:
        return []
    runs = np.concatenate(buildings).astype(np.int64)
    owner = np.repeat(np.arange(len(buildings)), [len(each) for each in buildings])
    top, left = runs[:, 0].min(), runs[:, 1].min()
    height, width = runs[:, 0].max() - top + 2, runs[:, 2].max() - left + 1
    # Each run adds four signed corners. Those of touching runs cancel, and the rest are the outline's vertices.
    upper = ((owner * height + runs[:, 0] - top) * width - left)[:, None] + runs[:, 1:]
    places, which = np.unique(np.hstack([upper, upper + width]).ravel(), return_inverse=True)
    turns = np.bincount(which, np.tile([1, -1, -1, 1], len(runs))).astype(int)
    places, turns = np.repeat(places, np.abs(turns)), np.repeat(turns, np.abs(turns))
    owner_row, column = np.divmod(places, width)
    owner, row = np.divmod(owner_row, height)

    # In row order, vertices 2k and 2k + 1 share a level side; in column order, an upright one. The two copies of a
    # point where pixels meet by a corner are ordered so that each ring turns around the ground, not the building.
    index = np.arange(len(places))
    by_column = np.lexsort((np.where(turns == 2, -index, index), row, column, owner))
    above_or_below = np.empty_like(index)
    above_or_below[by_column] = by_column[index ^ 1]
    following = above_or_below[index ^ 1].tolist()

    order: list[int] = []
    ring_starts, seen = [], bytearray(len(places) // 2)
    for side in range(len(seen)):
        if seen[side]:
            continue
        ring_starts.append(len(order))
        vertex = 2 * side
        while not seen[vertex >> 1]:
            seen[vertex >> 1] = 1
            order.append(vertex)
            vertex = following[vertex]
    path = np.column_stack([order, np.bitwise_xor(order, 1)]).ravel()
    vertices = np.column_stack([column[path] + left, row[path] + top]).astype(float)
    starts = 2 * np.array(ring_starts)
    polygons: list[Polygon] = [[] for _ in buildings]
    for building, ring in zip(owner[path[starts]].tolist(), np.split(vertices, starts[1:])):
        polygons[building].append(ring)
    return polygons
