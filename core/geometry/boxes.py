"""Which boxes lie near each other, without comparing all with all."""

from __future__ import annotations

import numpy as np

from .ragged import ranges


def touching_pairs(boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two indices of every pair of `boxes`, (n, 4) xmin, ymin, xmax, ymax, that overlap or touch.

    Each pair comes once, in no particular order. The boxes are dealt into horizontal strips, each swept along x.
    """
    if len(boxes) < 2:
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    left, bottom, right, top = np.ascontiguousarray(boxes.T, dtype=float)
    floor = bottom.min()
    strip_height = max(3 * (top - bottom).mean(), (top.max() - floor) / len(boxes)) or 1.0
    lowest = ((bottom - floor) / strip_height).astype(np.intp)
    box, strip = ranges(lowest, ((top - floor) / strip_height).astype(np.intp) + 1)
    # Complex numbers sort by their real part, then their imaginary one: here by strip, then x.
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
    return boxes + np.array([-margin, -margin, margin, margin])


def group_linked(count: int, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Number the groups that the links `one[i]` to `other[i]` make of `count` items, in order of first member."""
    root = np.arange(count)
    while (root[one] != root[other]).any():
        np.minimum.at(root, np.maximum(root[one], root[other]), np.minimum(root[one], root[other]))
        while (root[root] != root).any():
            root = root[root]
    return np.unique(root, return_inverse=True)[1]


def group_nearby(boxes: np.ndarray, reach: float) -> np.ndarray:
    """Label `boxes`, (n, 4) xmin, ymin, xmax, ymax, from 0. Those within `reach` along both axes share a label."""
    boxes = np.asarray(boxes, float).reshape(-1, 4)
    return group_linked(len(boxes), *touching_pairs(grow_boxes(boxes, reach / 2)))
