"""Many polygons in one array. Measured one by one, in Python, they would keep the other threads waiting."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from .polygons import Polygon
from .ragged import bounds_of, following, list_numbers


@dataclass(frozen=True, eq=False)
class Packed:
    """All the vertices, shaped (n, 2), and where each ring and each polygon starts."""

    points: np.ndarray
    ring_bounds: np.ndarray
    """Into `points`."""
    polygon_bounds: np.ndarray
    """Into the rings."""

    @classmethod
    def of(cls, polygons: Sequence[Polygon]) -> Packed:
        """There must be at least one."""
        rings = [ring for polygon in polygons for ring in polygon]
        counts = (np.array([len(each) for each in parts]) for parts in (rings, polygons))
        return cls(np.concatenate(rings), *map(bounds_of, counts))

    def moved(self, move: Callable[[np.ndarray], np.ndarray]) -> Packed:
        """With `move` applied to all the points at once."""
        return replace(self, points=move(self.points))

    def polygons(self) -> list[Polygon]:
        """The reverse of `of`. The rings are views."""
        starts = self.ring_bounds.tolist()
        firsts = self.polygon_bounds.tolist()
        rings = [self.points[start:stop] for start, stop in zip(starts, starts[1:])]
        return [rings[first:stop] for first, stop in zip(firsts, firsts[1:])]

    def areas(self) -> np.ndarray:
        """Of each polygon, without its holes."""
        return np.add.reduceat(np.abs(self._signed_areas()) * self._signs(), self.polygon_bounds[:-1])

    def boxes(self) -> np.ndarray:
        """Each polygon's xmin, ymin, xmax and ymax."""
        starts = self.ring_bounds[self.polygon_bounds[:-1]]
        return np.hstack([np.minimum.reduceat(self.points, starts), np.maximum.reduceat(self.points, starts)])

    def perimeters(self) -> np.ndarray:
        """The length of all rings of each polygon."""
        lengths = np.hypot(*(self.points[following(self.ring_bounds)] - self.points).T)
        return np.add.reduceat(lengths, self.ring_bounds[self.polygon_bounds[:-1]])

    def oriented(self) -> Packed:
        """With outer rings anticlockwise and holes clockwise."""
        ring = list_numbers(self.ring_bounds)
        index = np.arange(len(self.points))
        backwards = (self.ring_bounds[:-1] + self.ring_bounds[1:] - 1)[ring] - index
        is_right = self._signed_areas() * self._signs() > 0
        return replace(self, points=self.points[np.where(is_right[ring], index, backwards)])

    def _signs(self) -> np.ndarray:
        """1 for an outer ring, -1 for a hole."""
        signs = np.full(len(self.ring_bounds) - 1, -1)
        signs[self.polygon_bounds[:-1]] = 1
        return signs

    def _signed_areas(self) -> np.ndarray:
        starts = self.ring_bounds[:-1]
        after = following(self.ring_bounds)
        x, y = (self.points - self.points[starts].repeat(np.diff(self.ring_bounds), axis=0)).T
        return np.add.reduceat(x * y[after] - x[after] * y, starts) / 2
