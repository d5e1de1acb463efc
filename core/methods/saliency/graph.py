"""Objects as a graph, so that groups of them are measured without going back to the pixels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ...geometry.boxes import group_linked
from ...segmentation import objects


@dataclass(frozen=True, eq=False)
class Sizes:
    """Areas and perimeters in pixels, by object number."""

    area: np.ndarray
    perimeter: np.ndarray

    @property
    def compactness(self) -> np.ndarray:
        """1 for a square, and less for a long or ragged object."""
        return 16 * self.area / self.perimeter**2


@dataclass(frozen=True, eq=False)
class Graph(Sizes):
    """The objects' sizes, and who touches whom."""

    neighbours: objects.Adjacency

    @classmethod
    def of(cls, labels: np.ndarray) -> Graph:
        """The graph of labels numbered from 0 without gaps. The image's border counts as perimeter."""
        neighbours, area = objects.adjacency(labels), objects.areas(labels)
        border = np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
        first, second = (np.bincount(end, neighbours.length, len(area)) for end in neighbours[:2])
        return cls(area, first + second + np.bincount(border, minlength=len(area)), neighbours)

    @cached_property
    def both_ways(self) -> objects.Adjacency:
        """Every pair of neighbours as seen from each of the two."""
        return self.neighbours.both_ways()

    def differences(self, values: np.ndarray) -> np.ndarray:
        """For each pair of neighbours, the greatest difference in values shaped (objects, bands)."""
        first, second, _ = self.neighbours
        return reduce(np.maximum, (np.abs(band[first] - band[second]) for band in values.T))

    def both(self, chosen: np.ndarray) -> np.ndarray:
        """Which pairs of neighbours are both among the chosen objects."""
        return chosen[self.neighbours.first] & chosen[self.neighbours.second]

    def groups(self, joined: np.ndarray) -> np.ndarray:
        """Each object's group number when the `joined` pairs of neighbours stick together."""
        return group_linked(len(self.area), self.neighbours.first[joined], self.neighbours.second[joined])

    def mean(self, groups: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The mean over each group's pixels of a value per object."""
        return np.bincount(groups, values * self.area) / np.bincount(groups, self.area)

    def colours(self, groups: np.ndarray, colour: np.ndarray) -> np.ndarray:
        """As `mean`, of values shaped (objects, bands)."""
        return np.stack([self.mean(groups, band) for band in colour.T], axis=1)

    def sizes(self, groups: np.ndarray) -> Sizes:
        """Those of the groups."""
        area, first = np.bincount(groups, self.area), groups[self.neighbours.first]
        inner = np.bincount(first, self.neighbours.length * (first == groups[self.neighbours.second]), len(area))
        return Sizes(area, np.bincount(groups, self.perimeter) - 2 * inner)

    def merge(self, groups: np.ndarray) -> Graph:
        """The graph of the groups."""
        sizes, pairs = self.sizes(groups), self.both_ways
        first, second = groups[pairs.first], groups[pairs.second]
        once = np.flatnonzero(first < second)
        return Graph(sizes.area, sizes.perimeter, sum_pairs(first[once], second[once], pairs.sides.take(once, 0)))


def sum_pairs(first: np.ndarray, second: np.ndarray, sides: np.ndarray) -> objects.Adjacency:
    """Add up the shared edges of pairs that occur more than once."""
    count = int(second.max(initial=0)) + 1
    pairs, pair_of = np.unique(first.astype(np.int64) * count + second, return_inverse=True)
    totals = np.stack([np.bincount(pair_of, side, len(pairs)) for side in sides.T], axis=1)
    return objects.Adjacency(pairs // count, pairs % count, totals)
