"""Statistics and adjacency of image objects.

`labels` is always an array of non-negative integers shaped (rows, columns). Results have one row per label from 0 to
the highest, so `result[labels]` paints them back. Label 0 is an object like any other; an unused label gets zeros.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runtime.jit import kernel

NORTH, EAST, SOUTH, WEST = range(4)


def areas(labels: np.ndarray) -> np.ndarray:
    """Pixels per object."""
    return np.bincount(labels.ravel())


def means(labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Mean per object: (objects,) of values shaped like `labels`, (objects, bands) of (rows, columns, bands)."""
    flat = np.ascontiguousarray(labels, np.int32).ravel()
    found = _means(flat, np.ascontiguousarray(values).reshape(flat.size, -1), int(flat.max()) + 1)
    return found[:, 0] if values.ndim == labels.ndim else found


def centroids(labels: np.ndarray) -> np.ndarray:
    """Mean row and column, shaped (objects, 2)."""
    return _moments(np.ascontiguousarray(labels, np.int32), int(labels.max()) + 1)[1]


class ShapeMeasures(NamedTuple):
    """In pixels. Length and width are the sides of a rectangle that stands for the object."""

    area: np.ndarray
    length: np.ndarray
    width: np.ndarray

    @property
    def elongation(self) -> np.ndarray:
        return self.length / self.width

    @property
    def rectangularity(self) -> np.ndarray:
        """About 1 for a rectangle at any angle, less for bent or branching objects."""
        return self.area / (self.length * self.width)


def measure_shapes(labels: np.ndarray) -> ShapeMeasures:
    """Size and form of each object, by the rectangle with its second moments."""
    area, _, spreads = _moments(np.ascontiguousarray(labels, np.int32), int(labels.max()) + 1)
    down, across, mixed = spreads.T
    middle, spread = (down + across) / 2, np.hypot((down - across) / 2, mixed)
    # A side of n pixels has variance (n^2 - 1) / 12.
    length, width = np.sqrt(12 * (middle + spread) + 1), np.sqrt(12 * (middle - spread) + 1)
    return ShapeMeasures(area, length, width)


class Adjacency(NamedTuple):
    """Pairs of objects that share a pixel edge.

    `sides` is (pairs, 4): how many shared edges have `second` to the NORTH, EAST, SOUTH and WEST of `first`.
    """

    first: np.ndarray
    second: np.ndarray
    sides: np.ndarray

    @property
    def length(self) -> np.ndarray:
        """The shared boundary in pixel edges."""
        return self.sides.sum(axis=1)

    def both_ways(self) -> Adjacency:
        """Every pair as seen from each of its two objects."""
        return Adjacency(
            np.concatenate([self.first, self.second]),
            np.concatenate([self.second, self.first]),
            np.concatenate([self.sides, np.roll(self.sides, 2, axis=1)]),
        )


def adjacency(labels: np.ndarray) -> Adjacency:
    """Each pair of touching objects once, sorted, with `first` below `second`."""
    count = int(labels.max()) + 1
    keys, sides = [], []
    for here, there, side, opposite in (
        (labels[:, :-1], labels[:, 1:], EAST, WEST),
        (labels[:-1], labels[1:], SOUTH, NORTH),
    ):
        differs = here != there
        one, other = here[differs].astype(np.int64), there[differs].astype(np.int64)
        keys.append(np.minimum(one, other) * count + np.maximum(one, other))
        sides.append(np.where(one < other, side, opposite))
    pairs, pair_of_edge = np.unique(np.concatenate(keys), return_inverse=True)
    counted = np.bincount(pair_of_edge * 4 + np.concatenate(sides), minlength=4 * len(pairs))
    return Adjacency(pairs // count, pairs % count, counted.reshape(-1, 4))


def surrounding_means(neighbours: Adjacency, values: np.ndarray) -> np.ndarray:
    """The mean of per-object `values` over each object's neighbours, weighted by shared boundary.

    An object with no neighbour gets its own value.
    """
    pairs = neighbours.both_ways()
    length = pairs.length
    boundary = np.bincount(pairs.first, length, len(values))
    total = np.bincount(pairs.first, length * values[pairs.second], len(values))
    return np.where(boundary > 0, total / np.maximum(boundary, 1), values)


@kernel
def _means(labels: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """np.bincount would copy both arrays at 8 bytes a pixel, and hold the GIL for part of its work."""
    area, sums = np.zeros(count, np.int64), np.zeros((count, values.shape[1]))
    for pixel in range(len(labels)):
        area[labels[pixel]] += 1
        for band in range(values.shape[1]):
            sums[labels[pixel], band] += values[pixel, band]
    for label in range(count):
        for band in range(values.shape[1]):
            sums[label, band] /= max(area[label], 1)
    return sums


@kernel
def _moments(labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each object's area; its mean row and column; and their two variances and covariance."""
    area, centres, spreads = np.zeros(count, np.int64), np.zeros((count, 2)), np.zeros((count, 3))
    for row in range(labels.shape[0]):
        for column in range(labels.shape[1]):
            label = labels[row, column]
            area[label] += 1
            centres[label, 0] += row
            centres[label, 1] += column
    for label in range(count):
        for axis in range(2):
            centres[label, axis] /= max(area[label], 1)
    for row in range(labels.shape[0]):
        for column in range(labels.shape[1]):
            label = labels[row, column]
            down, across = row - centres[label, 0], column - centres[label, 1]
            spreads[label, 0] += down * down
            spreads[label, 1] += across * across
            spreads[label, 2] += down * across
    for label in range(count):
        for moment in range(3):
            spreads[label, moment] /= max(area[label], 1)
    return area, centres, spreads
