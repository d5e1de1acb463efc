"""The direction of a building's walls. Points are complex numbers here: east is real, north imaginary."""

from __future__ import annotations

import cmath
import math

import numpy as np

from ..geometry.polygons import Polygon
from ..geometry.ragged import bounds_of, following, ranges, sum_by

_BINS = 30
_TURNS = np.exp(2j * np.pi * np.arange(_BINS) / _BINS)
_SAMPLES_PER_CHORD = 4
_SAME_WALL = np.cos(4 * np.radians(18))
_AGREEING = 4 * math.radians(5)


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
    stations = travelled[bounds[:-1]][ring] + np.add.reduceat(lengths, bounds[:-1])[ring] * step // samples[ring]
    side = np.searchsorted(travelled, stations, side="right") - 1
    sampled = points[side] + sides[side] * ((stations - travelled[side]) / lengths[side])
    spans = sampled[bounds_of(samples)[ring] + (step + _SAMPLES_PER_CHORD) % samples[ring]] - sampled

    # Four times the angle is the same for all four sides of a rectangle.
    weights = np.abs(spans) + 1e-12
    turns = np.square(np.square(spans / weights))
    bins = np.rint(np.angle(turns) * (_BINS / (2 * np.pi))).astype(np.intp) % _BINS
    votes = sum_by(ring * _BINS + bins, weights, count * _BINS).reshape(count, _BINS)
    before, after = np.arange(-1, _BINS - 1), np.arange(1 - _BINS, 1)
    for _ in range(3):
        votes = votes[:, before] + votes + votes[:, after]
    mode = _TURNS[votes.round(6).argmax(axis=1)]
    for _ in range(2):
        closeness = np.maximum((turns * mode[ring].conj()).real - _SAME_WALL, 0)
        mode = np.exp(1j * np.angle(sum_by(ring, turns * (weights * closeness), count)))
    return np.exp(0.25j * np.angle(mode))


def orientation_deg(polygon: Polygon) -> float:
    """The direction of the long axis, clockwise from north, from 0 up to 180.

    The axis follows the walls, also those of an L, whose moments and smallest rectangle may lie diagonally.
    """
    listed = polygon[0].tolist()
    points = [complex(x - listed[0][0], y - listed[0][1]) for x, y in listed]
    direction = _direction_of_sides(points)
    if direction is None:
        chords = np.array([min(max(len(points) // 8, 12), 1000)])
        direction = complex(wall_directions(np.array(points), np.array([0, len(points)]), chords)[0])
    turned = [point / direction for point in points]
    along, across = [point.real for point in turned], [point.imag for point in turned]
    if max(across) - min(across) > max(along) - min(along) - 1e-7:
        direction *= 1j
    return round(90 - math.degrees(cmath.phase(direction)), 6) % 180


def _direction_of_sides(points: list[complex]) -> complex | None:
    """The main direction of a drawn outline's sides. None for a traced or a finely divided one.

    This is plain Python because it runs for every footprint, on a handful of vertices.
    """
    if len(points) > 64:
        return None
    sides = [end - start for start, end in zip(points, points[1:] + points[:1]) if end != start]
    votes = sorted(((abs(side), (side / abs(side)) ** 4) for side in sides), key=lambda vote: -vote[0])
    if not votes:
        return 1
    if len(votes) > 12 and all(abs(turn - 1) < 1e-3 for _, turn in votes):
        return None
    totals = (sum(length * turn for length, turn in votes if abs(turn - main) < _AGREEING) for _, main in votes[:6])
    return cmath.exp(0.25j * cmath.phase(max(totals, key=abs)))
