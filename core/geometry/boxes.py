"""Which boxes lie near each other, without comparing all with all."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .ragged import ranges

_GRID_CELLS = 256


def touching_pairs(boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two indices of every pair of `boxes`, (n, 4) xmin, ymin, xmax, ymax, that overlap or touch.

    Each pair comes once, in no particular order. The boxes are dealt into horizontal strips, each swept along x.
    One sort does for all strips, as they are laid end to end along one axis. A box's partners follow it there, up to
    its own xmax.

    >>> one, other = touching_pairs(np.array([[2, 0, 5, 1], [7, 0, 8, 1], [3, 0, 4, 1], [0, 9, 9, 10]]))
    >>> one.tolist(), other.tolist()
    ([0], [2])
    """
    if len(boxes) < 2:
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    left, bottom, right, top = np.ascontiguousarray(boxes.T, dtype=float)
    floor = bottom.min()
    strip_height = max(3 * (top - bottom).mean(), (top.max() - floor) / len(boxes)) or 1.0
    lowest = ((bottom - floor) / strip_height).astype(np.intp)
    box, strip = ranges(lowest, ((top - floor) / strip_height).astype(np.intp) + 1)
    west = left.min()
    offsets = strip * (2 * (right.max() - west) or 1.0)
    keys = offsets + (left - west)[box]
    order = np.argsort(keys)
    box = box[order]
    starts_here = strip[order] == lowest[box]
    stops = np.searchsorted(keys[order], offsets[order] + (right - west)[box], side="right")
    entry, later = ranges(np.arange(1, len(box) + 1), stops)
    # A pair counts in the first strip that the two have in common.
    counts_here = starts_here[entry] | starts_here[later]
    one = box[entry[counts_here]]
    other = box[later[counts_here]]
    meet = (bottom[one] <= top[other]) & (bottom[other] <= top[one])
    one = one[meet]
    other = other[meet]
    # Rounding may have made the keys of boxes equal that are just apart.
    meet = (left[other] <= right[one]) & (left[one] <= right[other])
    return one[meet], other[meet]


def touching_between(boxes: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `touching_pairs`, but each pair is an index into `boxes` and one into `others`."""
    low, high = np.sort(touching_pairs(np.vstack([boxes, others])), axis=0)
    is_mixed = (low < len(boxes)) & (high >= len(boxes))
    return low[is_mixed], high[is_mixed] - len(boxes)


def meet_box(boxes: np.ndarray, box: Sequence[float]) -> np.ndarray:
    """Mark the `boxes` that overlap or touch `box`."""
    return (boxes[:, 0] <= box[2]) & (boxes[:, 1] <= box[3]) & (boxes[:, 2] >= box[0]) & (boxes[:, 3] >= box[1])


def may_touch(boxes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Mark the `boxes` that share a cell of a coarse grid with any of `others`: all that touch one, and a few more.

    >>> may_touch(np.array([[0, 0, 2, 2], [5, 0, 9, 1], [0, 8, 1, 9]]), np.array([[2, 1, 3, 7]])).tolist()
    [True, False, False]
    """
    if not len(boxes):
        return np.zeros(0, bool)
    low = boxes.min(axis=0)[:2]
    high = boxes.max(axis=0)[2:]
    origin = np.tile(low, 2)
    per_unit = _GRID_CELLS / (np.max(high - low) or 1.0)

    def cells(each: np.ndarray) -> np.ndarray:
        return (np.clip((each - origin) * per_unit, 0, _GRID_CELLS).astype(np.intp) + np.array([0, 0, 1, 1])).T

    # Each of the others is drawn by its corners and filled by summing; summing again counts the cells in any box.
    table = np.zeros((_GRID_CELLS + 3,) * 2, np.int32)
    left, bottom, right, top = cells(others) + 1
    for x, y, sign in ((left, bottom, 1), (right, top, 1), (left, top, -1), (right, bottom, -1)):
        np.add.at(table, (x, y), sign)
    table = (table.cumsum(0).cumsum(1) > 0).cumsum(0).cumsum(1)
    left, bottom, right, top = cells(boxes)
    return table[right, top] + table[left, bottom] > table[left, top] + table[right, bottom]


def grow_boxes(boxes: np.ndarray, margin: float) -> np.ndarray:
    """With `margin` added on all four sides."""
    return boxes + np.array([-margin, -margin, margin, margin])


def group_linked(count: int, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Number the groups that the links `one[i]` to `other[i]` make of `count` items, in order of first member.

    >>> group_linked(5, np.array([4, 1]), np.array([0, 3])).tolist()
    [0, 1, 2, 1, 0]
    """
    # Late, since the plugin loads with numpy alone.
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    if not len(one):
        return np.arange(count)
    links = coo_matrix((np.ones(len(one)), (one, other)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.intp)


def group_nearby(boxes: np.ndarray, reach: float) -> np.ndarray:
    """Label `boxes`, (n, 4) xmin, ymin, xmax, ymax, from 0. Those within `reach` along both axes share a label."""
    boxes = np.asarray(boxes, float).reshape(-1, 4)
    return group_linked(len(boxes), *touching_pairs(grow_boxes(boxes, reach / 2)))
