"""The pixels that a guess is made from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

MAX_CLASSES = 32
MAX_BUILT_SHARE = 0.7
MAX_PATCHES_PER_ID = 3
"""An id may be cut into a few patches. With more than this per value, the values are classes."""

_MIN_ISLANDS = 4


@dataclass(frozen=True, eq=False)
class ValueSample:
    """Some windows of the raster, one below another, with a row that is not valid between them."""

    values: np.ndarray
    valid: np.ndarray

    def counts(self) -> tuple[np.ndarray, np.ndarray]:
        """Each value that occurs, and how often."""
        return np.unique(self.values[self.valid], return_counts=True)

    def patches(self, where: np.ndarray) -> np.ndarray:
        """The size of each patch of `where`."""
        return np.bincount(ndimage.label(where & self.valid)[0].ravel())[1:]

    def solid_share(self, where: np.ndarray) -> float:
        """The share of those pixels that equal their neighbours to the right and below."""
        own = self.values[:-1, :-1]
        chosen = (where & self.valid)[:-1, :-1]
        is_solid = (own == self.values[1:, :-1]) & (own == self.values[:-1, 1:])
        return float(is_solid[chosen].mean()) if chosen.any() else 1.0

    def is_drawn(self) -> bool:
        """Whether each value, however rare, fills areas, so that none is a blend of others or noise."""
        values, counts = self.counts()
        if len(values) <= 2:
            return True
        own = self.values[:-1, :-1]
        solid = np.unique(own[(own == self.values[1:, :-1]) & (own == self.values[:-1, 1:])])
        return len(solid) > 0.8 * len(values) and self.solid_share(self.values != values[counts.argmax()]) > 0.5

    def has_islands_of_no_data(self) -> bool:
        """Whether no data lies in many patches, as buildings do."""
        return np.count_nonzero(np.bincount(ndimage.label(~self.valid)[0].ravel())[1:] > 8) > _MIN_ISLANDS

    def is_background(self, value: float) -> bool:
        """Whether a value fills most of the raster in one piece, around many patches of something else."""
        where = self.values == value
        sizes = np.sort(self.patches(where))[::-1]
        windows = self.patches(self.valid)
        # One piece in each window. The blocks of a dense city cover as much, but streets part them.
        largest = sizes[: np.count_nonzero(windows > 0.02 * windows.max())]
        is_wide = sizes.sum() > 0.5 * self.valid.sum() and largest.sum() > 0.85 * sizes.sum()
        return bool(is_wide and np.count_nonzero(self.patches(~where) > 8) >= _MIN_ISLANDS)

    def has_recurring(self, values: tuple[float, ...]) -> bool:
        """Whether these values each lie in many places, as classes do and ids do not."""
        if len(values) > MAX_CLASSES:
            return False
        patches = sum(np.count_nonzero(self.patches(self.values == value) > 8) for value in values)
        return patches > MAX_PATCHES_PER_ID * len(values)
