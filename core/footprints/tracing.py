"""Pixels to valid polygons with holes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.packed import Packed
from ..geometry.polygons import Polygon
from ..geometry.ragged import bounds_of
from ..geometry.runs import Runs
from ..tiles.window import Window


def trace(buildings: Sequence[np.ndarray]) -> list[Polygon]:
    """Outline each 4-connected building, given as runs (row, first column, column after the last) in any order.

    Vertices are (column, row) of pixel corners, and only where the outline turns. Where two pixels meet by a corner
    alone, two rings touch there: no ring touches itself, so each polygon is valid.

    An L of three pixels, and a square of nine without its middle:

    >>> ell, court = trace([np.array([[0, 0, 1], [1, 0, 2]]), np.array([[0, 5, 8], [1, 5, 6], [1, 7, 8], [2, 5, 8]])])
    >>> [ring.astype(int).tolist() for ring in ell]
    [[[0, 0], [1, 0], [1, 1], [2, 1], [2, 2], [0, 2]]]
    >>> [ring.astype(int).tolist() for ring in court]
    [[[5, 0], [8, 0], [8, 3], [5, 3]], [[6, 1], [7, 1], [7, 2], [6, 2]]]
    """
    if not buildings:
        return []
    runs = np.concatenate(buildings).astype(np.int64)
    owner = np.repeat(np.arange(len(buildings)), [len(each) for each in buildings])
    top = runs[:, 0].min()
    left = runs[:, 1].min()
    height = runs[:, 0].max() - top + 2
    width = runs[:, 2].max() - left + 1
    # Each run adds four signed corners. Those of touching runs cancel, and the rest are the outline's vertices.
    upper = ((owner * height + runs[:, 0] - top) * width - left)[:, None] + runs[:, 1:]
    places, which = np.unique(np.hstack([upper, upper + width]).ravel(), return_inverse=True)
    turns = np.bincount(which, np.tile([1, -1, -1, 1], len(runs))).astype(int)
    places = np.repeat(places, np.abs(turns))
    turns = np.repeat(turns, np.abs(turns))
    owner_row, column = np.divmod(places, width)
    owner, row = np.divmod(owner_row, height)

    # In row order, vertices 2k and 2k + 1 share a level side; in column order, an upright one. The two copies of a
    # point where pixels meet by a corner are ordered so that each ring turns around the ground, not the building.
    index = np.arange(len(places))
    by_column = np.lexsort((np.where(turns == 2, -index, index), (owner * width + column) * height + row))
    above_or_below = np.empty_like(index)
    above_or_below[by_column] = by_column[index ^ 1]
    order, ring_starts = _loops(above_or_below[index ^ 1])
    path = np.column_stack([order, np.bitwise_xor(order, 1)]).ravel()
    vertices = np.column_stack([column[path] + left, row[path] + top]).astype(float)
    ring_counts = np.bincount(owner[order[ring_starts]], minlength=len(buildings))
    return Packed(vertices, np.append(2 * ring_starts, len(vertices)), bounds_of(ring_counts)).polygons()


def trace_mask(mask: np.ndarray, window: Window) -> list[Polygon]:
    """As `trace`, for each 4-connected patch of a mask that covers `window`, in reading order."""
    runs = Runs.of(mask)
    patches = runs.patches()
    placed = np.column_stack(runs.spans()) + np.array([window.top, window.left, window.left])
    return trace(np.split(placed[np.argsort(patches, kind="stable")], np.bincount(patches).cumsum())[:-1])


def _loops(following: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertices of each ring in order, from its lowest, and where each ring starts.

    `following` goes round every ring once in each direction. The one kept is that whose lowest vertex is even.
    """
    lowest = np.arange(len(following))
    steps_to_lowest = np.zeros(len(following), np.intp)
    # Each round looks twice as far ahead.
    ahead = following
    reach = 1
    while (is_lower := lowest[ahead] < lowest).any():
        steps_to_lowest = np.where(is_lower, steps_to_lowest[ahead] + reach, steps_to_lowest)
        lowest = np.minimum(lowest, lowest[ahead])
        ahead = ahead[ahead]
        reach = 2 * reach
    kept = np.flatnonzero(lowest % 2 == 0)
    order = kept[np.argsort(lowest[kept] * len(following) + -steps_to_lowest[kept] % len(following))]
    return order, np.flatnonzero(steps_to_lowest[order] == 0)
