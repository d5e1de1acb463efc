"""The direction of a building's walls. Points are complex numbers here: east is real, north imaginary."""

from __future__ import annotations

import numpy as np

from .runs import bounds_of, following, ranges, sum_by
from .shapes import Polygon

_BINS = 30
_TURNS = np.exp(2j * np.pi * np.arange(_BINS) / _BINS)
_SAMPLES_PER_CHORD = 4
_SAME_WALL = np.cos(4 * np.radians(18))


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
    points = polygon[0][:, 0] + 1j * polygon[0][:, 1]
    points = points - points[0]
    direction = _direction_of_sides(points)
    if direction is None:
        chords = np.array([min(max(len(points) // 8, 12), 1000)])
        direction = complex(wall_directions(points, np.array([0, len(points)]), chords)[0])
    turned = points * direction.conjugate()
    if np.ptp(turned.imag) > np.ptp(turned.real) - 1e-9:
        direction *= 1j
    return round(90 - float(np.angle(direction, deg=True)), 6) % 180


def _direction_of_sides(points: np.ndarray) -> complex | None:
    """The main direction of a drawn outline's sides. None for a traced or a finely divided one."""
    sides = np.concatenate([points[1:], points[:1]]) - points
    lengths = np.abs(sides) + 1e-12
    if len(points) > 64:
        return None
    turns = np.square(np.square(sides / lengths))
    on_a_grid = np.abs(turns.imag).max() < 1e-3 and turns.real.min() > 0
    if len(points) > (12 if on_a_grid else 24) and (on_a_grid or np.abs(turns - turns[0]).min() > 1):
        return None
    agree = (turns[:, None] * turns.conj()).real > np.cos(4 * np.radians(5))
    main = agree[(agree @ lengths).argmax()]
    return complex(np.exp(0.25j * np.angle(turns[main] @ lengths[main])))
