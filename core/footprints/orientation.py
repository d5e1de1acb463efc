"""The direction of a building's walls. Points are complex numbers here: east is real, north imaginary."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..geometry.polygons import Polygon
from ..geometry.ragged import bounds_of, following, list_numbers, ranges, sum_by

_BINS = 30
_TURNS = np.exp(2j * np.pi * np.arange(_BINS) / _BINS)
_SAMPLES_PER_CHORD = 4
_SAME_WALL = np.cos(4 * np.radians(18))
_AGREEING = 4 * math.radians(5)
_MAX_DRAWN_CORNERS = 64
_MAX_UPRIGHT_SIDES = 12
_LEADING_SIDES = 6


def wall_directions(points: np.ndarray, bounds: np.ndarray, chords: np.ndarray) -> np.ndarray:
    """For each ring, the unit vector along or across which most of its length runs.

    Ring i, `points[bounds[i]:bounds[i + 1]]`, is measured by chords that span one part in `chords[i]` of its
    perimeter: long enough to bridge stair-steps, short enough to lie along walls.
    """
    count = len(chords)
    sides = points[following(bounds)] - points
    # Whole micrometres add up exactly, so that a ring's result does not depend on the rings before it.
    lengths = np.ceil(np.abs(sides) * 1e6 + 0.5).astype(np.int64)
    travelled = np.cumsum(lengths) - lengths
    samples = chords * _SAMPLES_PER_CHORD
    ring, step = ranges(np.zeros(count, np.intp), samples)
    ring_starts = travelled[bounds[:-1]]
    perimeters = np.add.reduceat(lengths, bounds[:-1])
    stations = ring_starts[ring] + perimeters[ring] * step // samples[ring]
    side = np.searchsorted(travelled, stations, side="right") - 1
    sampled = points[side] + sides[side] * ((stations - travelled[side]) / lengths[side])
    spans = sampled[bounds_of(samples)[ring] + (step + _SAMPLES_PER_CHORD) % samples[ring]] - sampled

    # Four times the angle is the same for all four sides of a rectangle.
    weights = np.abs(spans) + 1e-12
    turns = np.square(np.square(spans / weights))
    bins = np.rint(np.angle(turns) * (_BINS / (2 * np.pi))).astype(np.intp) % _BINS
    votes = sum_by(ring * _BINS + bins, weights, count * _BINS).reshape(count, _BINS)
    before = np.arange(-1, _BINS - 1)
    after = np.arange(1 - _BINS, 1)
    for _ in range(3):
        votes = votes[:, before] + votes + votes[:, after]
    mode = _TURNS[votes.round(6).argmax(axis=1)]
    for _ in range(2):
        closeness = np.maximum((turns * mode[ring].conj()).real - _SAME_WALL, 0)
        mode = np.exp(1j * np.angle(sum_by(ring, turns * (weights * closeness), count)))
    return np.exp(0.25j * np.angle(mode))


def orientations_deg(polygons: Sequence[Polygon]) -> np.ndarray:
    """The direction of each one's long axis, clockwise from north, from 0 up to 180. There must be at least one.

    The axis follows the walls, also those of an L, whose moments and smallest rectangle may lie diagonally.
    """
    counts = np.array([len(polygon[0]) for polygon in polygons])
    bounds = bounds_of(counts)
    xy = np.concatenate([polygon[0] for polygon in polygons])
    points = xy[:, 0] + 1j * xy[:, 1]
    points -= points[bounds[:-1]].repeat(counts)
    directions, is_drawn = _directions_of_sides(points, bounds)
    if not is_drawn.all():
        own = counts[~is_drawn]
        chords = np.clip(own // 8, 12, 1000)
        directions[~is_drawn] = wall_directions(points[~is_drawn.repeat(counts)], bounds_of(own), chords)
    turned = points / directions.repeat(counts)
    along, across = (
        np.maximum.reduceat(axis, bounds[:-1]) - np.minimum.reduceat(axis, bounds[:-1])
        for axis in (turned.real, turned.imag)
    )
    directions[across > along - 1e-7] *= 1j
    return (90 - np.angle(directions, deg=True)).round(6) % 180


def _directions_of_sides(points: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The main direction of each ring's sides, and whether that counts: not for a traced or a finely divided one."""
    count = len(bounds) - 1
    sides = points[following(bounds)] - points
    ring = list_numbers(bounds)
    is_short = np.diff(bounds) <= _MAX_DRAWN_CORNERS
    voting = np.flatnonzero(is_short[ring] & (sides != 0))
    voting = voting[np.lexsort((-np.abs(sides[voting]), ring[voting]))]
    ring = ring[voting]
    lengths = np.abs(sides[voting])
    turns = np.square(np.square(sides[voting] / lengths))
    votes = np.bincount(ring, minlength=count)
    firsts = bounds_of(votes)[ring]
    best = np.zeros(count, complex)
    for rank in range(_LEADING_SIDES):
        leading = turns[firsts + np.minimum(rank, votes[ring] - 1)]
        total = sum_by(ring, lengths * turns * (np.abs(turns - leading) < _AGREEING), count)
        best = np.where(np.abs(total) > np.abs(best), total, best)
    is_traced = (votes > _MAX_UPRIGHT_SIDES) & (sum_by(ring, np.abs(turns - 1) >= 1e-3, count) == 0)
    return np.exp(0.25j * np.angle(best)), is_short & ~is_traced
