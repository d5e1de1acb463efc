"""Rasters as runs of equal pixels along their rows, which are far fewer than the pixels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .boxes import group_linked
from .ragged import ranges


class Runs(NamedTuple):
    """In reading order. `starts` and `ends` are flat positions in a copy of the raster that is one column wider."""

    starts: np.ndarray
    ends: np.ndarray
    ids: np.ndarray
    shape: tuple[int, ...]

    @classmethod
    def of(cls, ids: np.ndarray) -> Runs:
        """The runs of each id but 0."""
        flat = np.pad(ids, ((0, 0), (0, 1))).ravel()
        changes = np.flatnonzero(np.concatenate([flat[:1] != 0, flat[1:] != flat[:-1]]))
        found = flat[changes[:-1]] != 0
        starts = changes[:-1][found]
        return cls(starts, changes[1:][found], flat[starts], ids.shape)

    @property
    def width(self) -> int:
        """From a flat position to the one below."""
        return self.shape[1] + 1

    @property
    def lengths(self) -> np.ndarray:
        """In pixels."""
        return self.ends - self.starts

    def only(self, kept: np.ndarray) -> Runs:
        """The runs marked."""
        return Runs(self.starts[kept], self.ends[kept], self.ids[kept], self.shape)

    def spans(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The row, the first column, and the column after the last."""
        row, left = np.divmod(self.starts, self.width)
        return row, left, left + self.lengths

    def at_rim(self) -> np.ndarray:
        """Which runs touch the raster's edge."""
        row, left, right = self.spans()
        return (row == 0) | (row == self.shape[0] - 1) | (left == 0) | (right == self.shape[1])

    def patches(self) -> np.ndarray:
        """For each run its 4-connected patch of one id, numbered from 0 in reading order.

        >>> Runs.of(np.array([[1, 0, 1], [1, 2, 0]])).patches().tolist()
        [0, 1, 0, 2]
        """
        first = np.searchsorted(self.ends, self.starts + self.width, side="right")
        upper, lower = ranges(first, np.maximum(np.searchsorted(self.starts, self.ends + self.width), first))
        same = self.ids[upper] == self.ids[lower]
        return group_linked(len(self.starts), upper[same], lower[same])

    def pixels(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and the column of every pixel in a run."""
        row, left, right = self.spans()
        run, column = ranges(left, right)
        return row[run], column
