"""Which boxes lie near each other, without comparing all with all."""

from __future__ import annotations

import numpy as np

from .ragged import ranges


def touching_pairs(boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two indices of every pair of `boxes`, (n, 4) xmin, ymin, xmax, ymax, that overlap or touch.

    Each pair comes once, in no particular order. The boxes are dealt into horizontal strips, each swept along x.
    One sort does for all strips: complex numbers sort by their real part and then their imaginary one, so the key
    of a box is its strip + 1j * its xmin. Its partners follow it, up to the key strip + 1j * its xmax.

    >>> keys = np.sort([1 + 0j, 0 + 7j, 0 + 2j, 0 + 3j])
    >>> keys.imag.tolist()
    [2.0, 3.0, 7.0, 0.0]
    >>> int(np.searchsorted(keys, 0 + 5j, side="right"))  # In strip 0, two boxes start at or before x = 5.
    2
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
    keys = strip + 1j * left[box]
    order = np.argsort(keys)
    box, strip = box[order], strip[order]
    stops = np.searchsorted(keys[order], strip + 1j * right[box], side="right")
    entry, later = ranges(np.arange(1, len(box) + 1), stops)
    one, other = box[entry], box[later]
    in_first_common_strip = strip[entry] == np.maximum(lowest[one], lowest[other])
    meet = in_first_common_strip & (bottom[one] <= top[other]) & (bottom[other] <= top[one])
    return one[meet], other[meet]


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
