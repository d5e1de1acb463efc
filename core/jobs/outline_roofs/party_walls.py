"""Parting one polygon among several houses, by straight walls. Points are x + iy, in pixels."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...geometry.filling import fill
from ...geometry.polygons import Polygon
from .decoder.crops import Sketch
from .masks import centres
from .prompts import Prompt

_LONGEST_WALLS = 4
_ASKEW_DEG = 15
_MAX_POINTS = 40_000
# Where the decoder has no preference, the nearer click gets a place.
_COST_PER_M = 0.01
_CORNER_M = 0.6


class Line(NamedTuple):
    """Through `point`, and square to the unit vector `normal`."""

    point: complex
    normal: complex

    def is_beyond(self, points: np.ndarray) -> np.ndarray:
        """Whether points lie on the side that the normal points to."""
        return ((points - self.point) / self.normal).real > 0


def party_wall(rings: Polygon, houses: Mapping[complex, Sketch], pixel_m: float) -> Line:
    """The straight wall across a polygon that agrees best with the decoder's sketch for a click on each house.

    It has some clicks on each side, and runs along or square to one of the longest outer walls. If it comes near
    a corner it goes through it, or it would leave a sliver.
    """
    clicks = np.array(list(houses))
    points = np.concatenate([_points_within(rings), clicks])
    distances_m = np.abs(points - clicks[:, None]) * pixel_m
    claims = np.array([sketch.at(points) for sketch in houses.values()]) - _COST_PER_M * distances_m
    lines = (each for normal in _directions(rings) for each in _best_lines(normal, clicks, points, claims))
    _, line = max(lines, key=lambda scored: scored[0])
    offsets = ((np.concatenate(rings) @ (1, 1j) - line.point) / line.normal).real
    nearest = offsets[np.abs(offsets).argmin()]
    through_corner = line._replace(point=line.point + nearest * line.normal)
    parts_alike = np.array_equal(through_corner.is_beyond(clicks), line.is_beyond(clicks))
    return through_corner if abs(nearest) * pixel_m < _CORNER_M and parts_alike else line


def _points_within(rings: Polygon) -> np.ndarray:
    window = Prompt(outline=rings).window
    inside = fill([ring - (window.left, window.top) for ring in rings], window.shape)
    points = centres(window.shape)[inside] + complex(window.left, window.top)
    return points[:: len(points) // _MAX_POINTS + 1]


def _directions(rings: Polygon) -> np.ndarray:
    """Along and across the longest walls. One that is only a little askew to a longer one is badly drawn."""
    walls = np.concatenate([np.roll(ring, -1, axis=0) - ring for ring in rings]) @ (1, 1j)
    walls = walls[np.abs(walls) > 0]
    kept: list[complex] = []
    for wall in walls[np.argsort(-np.abs(walls))[:_LONGEST_WALLS]].tolist():
        if all(abs(np.angle((wall / longer) ** 4, deg=True)) / 4 > _ASKEW_DEG for longer in kept):
            kept.append(wall / abs(wall))
    return np.outer(kept, (1, 1j)).ravel()


def _best_lines(
    normal: complex, clicks: np.ndarray, points: np.ndarray, claims: np.ndarray
) -> Iterator[tuple[float, Line]]:
    """One for each gap between the clicks, with the sum of the claims that it meets. `claims` has a row for each."""
    order = np.argsort((points / normal).real)
    along = (points[order] / normal).real
    ranks = np.argsort((clicks / normal).real)
    places = (clicks[ranks] / normal).real
    claims = claims[np.ix_(ranks, order)]
    halfway = (along[:-1] + along[1:]) / 2
    for count in range(1, len(clicks)):
        is_between = (halfway > places[count - 1] + 1e-6) & (halfway < places[count] - 1e-6)
        # A line between two points of the same column would part them by rounding alone.
        is_between &= np.diff(along) > 1e-6
        if is_between.any():
            beyond = claims[count:].max(axis=0)
            totals = beyond.sum() + np.cumsum(claims[:count].max(axis=0) - beyond)[:-1]
            best = np.where(is_between, totals, -np.inf).argmax()
            yield float(totals[best]), Line(normal * halfway[best], normal)
