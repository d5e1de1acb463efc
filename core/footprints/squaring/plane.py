"""Points, segments and chains. A point is a complex number, so that multiplying turns it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...geometry.ragged import argmax_by_list, bounds_of, following, list_numbers, preceding


def cross(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Positive when `other` points to the left of `one`."""
    return one.real * other.imag - one.imag * other.real


def dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The scalar product."""
    return one.real * other.real + one.imag * other.imag


def unit(vectors: np.ndarray) -> np.ndarray:
    """Zero stays zero."""
    return vectors * (1 / (np.abs(vectors) + 1e-300))


def nearest_on_segment(points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """For each point, the nearest one of its own segment."""
    along = ends - starts
    share = dot(points - starts, along) / (dot(along, along) + 1e-30)
    return starts + along * np.minimum(np.maximum(share, 0), 1)


def distance_to_segment(points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """From each point to its own segment."""
    return _distance(points - starts, ends - starts)


def _distance(offsets: np.ndarray, along: np.ndarray) -> np.ndarray:
    share = dot(offsets, along) / (dot(along, along) + 1e-30)
    np.minimum(np.maximum(share, 0, out=share), 1, out=share)
    x = offsets.real - share * along.real
    y = offsets.imag - share * along.imag
    return np.sqrt(x * x + y * y)


def segment_boxes(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Each segment's xmin, ymin, xmax and ymax."""
    pairs = ((starts.real, ends.real), (starts.imag, ends.imag))
    return np.array([extreme(*pair) for extreme in (np.minimum, np.maximum) for pair in pairs]).T


def farthest_between(
    points: np.ndarray, first: np.ndarray, last: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which of `points[first[i]]` to `points[last[i]]` lies farthest from segment i, and how far (0 if none)."""
    vertex = first.copy()
    distance = np.zeros(len(first))
    some = np.flatnonzero(last >= first)
    if len(some):
        counts = (last + 1 - first)[some]
        bounds = bounds_of(counts)
        index = np.arange(bounds[-1]) + (first[some] - bounds[:-1]).repeat(counts)
        distances = _distance(points[index] - starts[some].repeat(counts), (ends - starts)[some].repeat(counts))
        farthest = argmax_by_list(distances, bounds)
        vertex[some] = index[farthest]
        distance[some] = distances[farthest]
    return vertex, distance


@dataclass(frozen=True, eq=False)
class Rings:
    """Open rings, end to end, with their polygon on the left. A polygon's rings are adjacent, the outer one first."""

    points: np.ndarray
    bounds: np.ndarray
    polygon: np.ndarray

    @cached_property
    def ring(self) -> np.ndarray:
        """Of each point."""
        return list_numbers(self.bounds)

    @cached_property
    def after(self) -> np.ndarray:
        """The index of each point's successor in its ring."""
        return following(self.bounds)

    @cached_property
    def before(self) -> np.ndarray:
        """The index of each point's predecessor in its ring."""
        return preceding(self.bounds)

    @cached_property
    def sides(self) -> np.ndarray:
        """The vector from each point to the next."""
        return self.points[self.after] - self.points

    @cached_property
    def shells(self) -> np.ndarray:
        """The outer ring of each polygon."""
        return np.flatnonzero(np.diff(self.polygon, prepend=-1))

    @cached_property
    def areas(self) -> np.ndarray:
        """Negative for holes."""
        return self.total(cross(self.points - self.points[self.bounds[self.ring]], self.sides)) / 2

    @cached_property
    def boxes(self) -> np.ndarray:
        """Each ring's xmin, ymin, xmax and ymax."""
        parts = (self.points.real, self.points.imag)
        return np.array([ufunc.reduceat(x, self.bounds[:-1]) for ufunc in (np.minimum, np.maximum) for x in parts]).T

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum over each ring of one value per point, or the number that are true."""
        return np.add.reduceat(values, self.bounds[:-1])

    def keeping(self, kept: np.ndarray) -> Rings:
        """Only the points marked, and the rings that have any."""
        counts = self.total(kept)
        return Rings(self.points[kept], bounds_of(counts[counts > 0]), self.polygon[counts > 0])

    def indices_from(self, first: np.ndarray, *, step: np.ndarray | int = 1) -> np.ndarray:
        """The order of points in which every ring starts at its `first` and runs forwards (1) or backwards (-1)."""
        start = self.bounds[self.ring]
        count = np.diff(self.bounds)[self.ring]
        return start + (first[self.ring] - start + step * (np.arange(len(start)) - start)) % count

    def westernmost(self) -> np.ndarray:
        """The index of each ring's first point from the west, then from the south."""
        x = self.points.real
        in_front = x <= self.boxes[self.ring, 0] + 1e-6
        return argmax_by_list(np.where(in_front, -self.points.imag, -np.inf), self.bounds)
