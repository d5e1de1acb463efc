"""Statistics and adjacency of image objects.

`labels` is always an array of non-negative integers shaped (rows, columns). Results have one row per label from 0 to
the highest, so `result[labels]` paints them back. Label 0 is an object like any other; an unused label gets zeros.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.moments import moment_rectangle
from ..runtime.jit import kernel

NORTH, EAST, SOUTH, WEST = range(4)


def areas(labels: np.ndarray) -> np.ndarray:
    """Pixels per object."""
    return np.bincount(labels.ravel())


def means(labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Mean per object: (objects,) of values shaped like `labels`, (objects, bands) of (rows, columns, bands)."""
    flat = np.ascontiguousarray(labels, np.int32).ravel()
    found = _means(flat.view(np.uint32), np.ascontiguousarray(values).reshape(flat.size, -1), int(flat.max()) + 1)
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
        """Length over width."""
        return self.length / self.width

    @property
    def rectangularity(self) -> np.ndarray:
        """About 1 for a rectangle at any angle, less for bent or branching objects."""
        return self.area / (self.length * self.width)


def measure_shapes(labels: np.ndarray) -> ShapeMeasures:
    """Size and form of each object, by the rectangle with its second moments."""
    area, _, spreads = _moments(np.ascontiguousarray(labels, np.int32), int(labels.max()) + 1)
    return ShapeMeasures(area, *moment_rectangle(*spreads.T))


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
        return self.sides[:, NORTH] + self.sides[:, EAST] + self.sides[:, SOUTH] + self.sides[:, WEST]

    def both_ways(self) -> Adjacency:
        """Every pair as seen from each of its two objects."""
        return Adjacency(
            np.concatenate([self.first, self.second]),
            np.concatenate([self.second, self.first]),
            np.concatenate([self.sides, self.sides[:, [SOUTH, WEST, NORTH, EAST]]]),
        )


def adjacency(labels: np.ndarray) -> Adjacency:
    """Each pair of touching objects once, sorted, with `first` below `second`."""
    labels = np.ascontiguousarray(labels, np.int32)
    count = int(labels.max()) + 1
    # Left empty, only as much of it takes memory as there are pairs.
    pairs = np.empty((2 * labels.size, 7), np.int32)
    pairs = pairs[: _pairs(labels, count, pairs)].astype(np.intp)
    pairs = pairs[np.argsort(pairs[:, 0] * count + pairs[:, 1])]
    return Adjacency(pairs[:, 0], pairs[:, 1], pairs[:, 2:6])


def box_sides(labels: np.ndarray) -> np.ndarray:
    """The height and width of each object's bounding box, shaped (objects, 2)."""
    return _box_sides(np.ascontiguousarray(labels, np.int32), int(labels.max()) + 1)


def surrounding_means(neighbours: Adjacency, values: np.ndarray) -> np.ndarray:
    """The mean of per-object `values` over each object's neighbours, weighted by shared boundary.

    An object with no neighbour gets its own value.
    """
    pairs = neighbours.both_ways()
    boundary = np.bincount(pairs.first, pairs.length, len(values))
    total = np.bincount(pairs.first, pairs.length * values[pairs.second], len(values))
    return np.where(boundary > 0, total / np.maximum(boundary, 1), values)


@kernel
def _pairs(labels: np.ndarray, count: int, pairs: np.ndarray) -> int:
    """Fill rows of (first, second, four sides, the row of `second`'s previous pair), and return their number."""
    rows, columns = labels.shape
    # Lists hang from the later object: the earlier one may be a road with thousands of neighbours.
    heads, used = np.full(count, -1, np.int32), 0
    for row in range(rows):
        here, below = labels[row], labels[min(row + 1, rows - 1)]
        for column in range(columns):
            own = here[column]
            for other, side in ((here[min(column + 1, columns - 1)], EAST), (below[column], SOUTH)):
                if other == own:
                    continue
                first, second = min(own, other), max(own, other)
                found = heads[second]
                while found >= 0 and pairs[found, 0] != first:
                    found = pairs[found, 6]
                if found < 0:
                    found, used = used, used + 1
                    pairs[found, 0], pairs[found, 1], pairs[found, 6] = first, second, heads[second]
                    pairs[found, 2] = pairs[found, 3] = pairs[found, 4] = pairs[found, 5] = 0
                    heads[second] = found
                pairs[found, 2 + (side if own == first else (side + 2) % 4)] += 1
    return used


@kernel
def _box_sides(labels: np.ndarray, count: int) -> np.ndarray:
    rows, columns = labels.shape
    # How far the box reaches towards each side of the image.
    reach = np.zeros((count, 4), np.int32)
    for row in range(rows):
        start = 0
        for end in range(1, columns + 1):
            label = labels[row, start]
            if end == columns or labels[row, end] != label:
                reach[label, 0], reach[label, 1] = max(reach[label, 0], rows - row), row + 1
                reach[label, 2], reach[label, 3] = max(reach[label, 2], columns - start), max(reach[label, 3], end)
                start = end
    sides = np.empty((count, 2), np.int32)
    for label in range(count):
        sides[label, 0] = max(reach[label, 0] + reach[label, 1] - rows, 0)
        sides[label, 1] = max(reach[label, 2] + reach[label, 3] - columns, 0)
    return sides


@kernel
def _means(labels: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """np.bincount would copy both arrays at 8 bytes a pixel, and hold the GIL for part of its work."""
    area, sums = np.zeros(count, np.int64), np.zeros((count, values.shape[1]))
    if values.shape[1] == 1:
        # Four parts in turns: in one, each addition would wait for the last, which is mostly to the same object.
        quarter = len(labels) // 4
        for first in range(quarter):
            for part in range(4):
                at = np.uint64(first + part * quarter)
                area[labels[at]] += 1
                sums[labels[at], 0] += values[at, 0]
        for rest in range(4 * quarter, len(labels)):
            area[labels[rest]] += 1
            sums[labels[rest], 0] += values[rest, 0]
    else:
        for pixel in range(len(labels)):
            label = labels[pixel]
            area[label] += 1
            for band in range(values.shape[1]):
                sums[label, band] += values[pixel, band]
    return sums / np.maximum(area, 1).reshape(-1, 1)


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
    pixels = np.maximum(area, 1).reshape(-1, 1)
    centres /= pixels
    for row in range(labels.shape[0]):
        for column in range(labels.shape[1]):
            label = labels[row, column]
            down, across = row - centres[label, 0], column - centres[label, 1]
            spreads[label, 0] += down * down
            spreads[label, 1] += across * across
            spreads[label, 2] += down * across
    return area, centres, spreads / pixels
