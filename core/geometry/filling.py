"""Polygons to pixels."""

from __future__ import annotations

import numpy as np

from .polygons import Polygon


def fill(rings: Polygon, shape: tuple[int, ...]) -> np.ndarray:
    """Mark the pixels whose centres lie within an odd number of `rings`, which are (x, y) in pixels.

    >>> fill([np.array([[1, 0], [4.2, 0], [1, 3.2]])], (2, 5)).astype(int).tolist()
    [[0, 1, 1, 1, 0], [0, 1, 1, 0, 0]]
    """
    crossings = np.zeros((shape[0], shape[1] + 1), np.uint8)
    centres = np.arange(shape[0])[:, None] + 0.5
    for start in rings:
        end = np.roll(start, -1, axis=0)
        row, side = np.nonzero((start[:, 1] <= centres) != (end[:, 1] <= centres))
        step = end[side] - start[side]
        x = start[side, 0] + step[:, 0] * (row + 0.5 - start[side, 1]) / step[:, 1]
        np.add.at(crossings, (row, np.clip(np.ceil(x - 0.5), 0, shape[1]).astype(np.intp)), 1)
    return crossings[:, :-1].cumsum(axis=1) % 2 == 1
