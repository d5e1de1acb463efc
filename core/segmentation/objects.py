"""Statistics and adjacency of image objects.

`labels` is always an array of non-negative integers shaped (rows, columns). Results have one row per label from 0 to
the highest, so `result[labels]` paints them back. Label 0 is an object like any other; an unused label gets zeros.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

NORTH, EAST, SOUTH, WEST = range(4)


def areas(labels: np.ndarray) -> np.ndarray:
    """Pixels per object."""
    return np.bincount(labels.ravel())


def means(labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Mean per object: (objects,) of values shaped like `labels`, (objects, bands) of (rows, columns, bands)."""
    flat = labels.ravel().astype(np.intp, copy=False)
    size = np.maximum(np.bincount(flat), 1)
    if values.ndim == labels.ndim:
        return np.bincount(flat, values.ravel()) / size
    return np.stack([np.bincount(flat, band) / size for band in values.reshape(flat.size, -1).T], axis=1)


def deviations(labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Population standard deviation per object, shaped as by `means`."""
    return np.sqrt(means(labels, (values - means(labels, values)[labels]) ** 2))


def centroids(labels: np.ndarray) -> np.ndarray:
    """Mean row and column, shaped (objects, 2)."""
    return np.stack([means(labels, place) for place in np.indices(labels.shape, dtype=np.float64)], axis=1)


def perimeters(labels: np.ndarray) -> np.ndarray:
    """Pixel edges around each object, those of holes and on the array's border included."""
    count = int(labels.max()) + 1
    beside = labels[:, 1:][labels[:, 1:] == labels[:, :-1]]
    below = labels[1:][labels[1:] == labels[:-1]]
    return 4 * areas(labels) - 2 * (np.bincount(beside, minlength=count) + np.bincount(below, minlength=count))


class Shapes(NamedTuple):
    """In pixels. Length and width are the sides of the rectangle with the object's second moments."""

    area: np.ndarray
    perimeter: np.ndarray
    length: np.ndarray
    width: np.ndarray

    @property
    def compactness(self) -> np.ndarray:
        """1 for an upright square, near 0 for thin or ragged objects."""
        return 16 * self.area / np.maximum(self.perimeter, 1) ** 2

    @property
    def elongation(self) -> np.ndarray:
        return self.length / self.width

    @property
    def rectangularity(self) -> np.ndarray:
        """About 1 for a rectangle at any angle, less for bent or branching objects."""
        return self.area / (self.length * self.width)


def shapes(labels: np.ndarray) -> Shapes:
    """Size and form of each object."""
    rows, columns = (place - means(labels, place)[labels] for place in np.indices(labels.shape, dtype=np.float64))
    down, across, mixed = means(labels, rows**2), means(labels, columns**2), means(labels, rows * columns)
    middle, spread = (down + across) / 2, np.hypot((down - across) / 2, mixed)
    # A side of n pixels has variance (n^2 - 1) / 12.
    length, width = np.sqrt(12 * (middle + spread) + 1), np.sqrt(12 * (middle - spread) + 1)
    return Shapes(areas(labels), perimeters(labels), length, width)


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
