"""Cut each arc into walls: the cheapest sequence of straight lines, found by dynamic programming.

A wall costs its squared distance from the outline, plus a fee that is higher when it does not follow the building's
axes. Lengths here are in units of `detail`, the size of the smallest feature worth drawing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runs import argmax_by_run, bounds_of, ranges
from .arcs import Arcs
from .plane import dot, farthest_between

FREE = -1
"""The heading of a wall that keeps its own angle."""

HEADINGS = np.exp(1j * np.radians([0, 90, 45, 135]))
"""Relative to the building's direction. Heading h is square to heading h ^ 1."""

_WALL_FEE = 0.4
_HEADING_FEES = _WALL_FEE * np.array([1, 1, 1.6, 1.6])
_FREE_FEE = 3.2 * _WALL_FEE
_ASKEW_FEE = 3 * _WALL_FEE
"""Added for a free wall within `_ASKEW` of an axis, which is more often a blurred step than a slanting wall."""

_ASKEW = np.radians(15)
_NOISE = 0.25
"""Scatter about a wall, as a root mean square, that costs nothing: stair-steps and ripples."""

_BEND = 0.35
"""A wall may end where the outline bends by this much."""

_MOST_SPANS = 32
"""The search is quadratic, so a longer arc is searched in pieces."""

_PIECES_AT_ONCE = 1024


class Walls(NamedTuple):
    """In order along the arcs. Wall i replaces the arcs' points `first[i]` to `last[i]`."""

    first: np.ndarray
    last: np.ndarray
    heading: np.ndarray


def find_walls(arcs: Arcs, directions: np.ndarray, detail: np.ndarray, tolerance: float, headings: int) -> Walls:
    """`directions` and `detail` are per polygon. Walls may take the first `headings` of `HEADINGS`, or be free."""
    to_frame = (directions.conj() / detail)[arcs.owner]
    points = (arcs.points - arcs.points[arcs.bounds[:-1]][arcs.arc]) * to_frame[arcs.arc]
    bends, sharpness = _bends(points, arcs.bounds)
    first, last = _pieces(np.searchsorted(bends, arcs.bounds), sharpness)
    spans = _spans(points, bends, headings)
    arc = arcs.arc[bends]
    limit = tolerance / detail[arcs.owner[arc]]
    # Two square walls that end this near the outline meet within the tolerance. A common wall ends on the outline.
    is_junction = np.isin(bends, [arcs.bounds[:-1], arcs.bounds[1:] - 1]) & (arcs.nodes[arc, 0] != arcs.nodes[arc, 1])
    end_limit = limit * np.where(is_junction, 0.9, 0.75)

    longest_first = np.argsort(first - last, kind="stable")
    found = []
    for start in range(0, len(first), _PIECES_AT_ONCE):
        pieces = longest_first[start : start + _PIECES_AT_ONCE]
        found += _cheapest_walls(points[bends], spans, first[pieces], last[pieces], limit, end_limit)
    source, target, heading = np.array(sorted(found)).T
    return Walls(bends[source], bends[target], np.where(heading == headings, FREE, heading))


def side_moments(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The integrals of 1, z, z squared and |z| squared along each side, shaped (4, n)."""
    middle, along = (starts + ends) / 2, ends - starts
    length = np.abs(along)
    return length * np.array(
        [np.ones(len(middle)), middle, middle * middle + along * along / 12, dot(middle, middle) + length**2 / 12]
    )


def _bends(points: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertices that Douglas and Peucker would keep, and how far each stood out."""
    sharpness = np.zeros(len(points))
    first, last = bounds[:-1], bounds[1:] - 1
    sharpness[first] = sharpness[last] = np.inf
    depth = 0
    while len(first):
        vertex, distance = farthest_between(points, first + 1, last - 1, points[first], points[last])
        bent = (distance > _BEND) | ((depth < 2) & (distance > 0.01))
        first, vertex, last = first[bent], vertex[bent], last[bent]
        # Combs and spirals shed one vertex a round. Halving them keeps the rounds few.
        if depth > 12 and depth % 2:
            vertex = (first + last) // 2
        sharpness[vertex] = distance[bent]
        first, last, depth = np.concatenate([first, vertex]), np.concatenate([vertex, last]), depth + 1
    bends = np.flatnonzero(sharpness)
    return bends, sharpness[bends]


def _pieces(bounds: np.ndarray, sharpness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and last bend of each piece. A long arc is cut at the sharpest bend of its middle half."""
    first, last = bounds[:-1], bounds[1:] - 1
    while (long := last - first > _MOST_SPANS).any():
        quarter = (last - first)[long] // 4
        starts, stops = first[long] + quarter, last[long] - quarter
        middle = ranges(starts, stops)[1]
        cut = middle[argmax_by_run(sharpness[middle], bounds_of(stops - starts))]
        first, last = np.concatenate([first, cut]), np.concatenate([last, last[long]])
        last[np.flatnonzero(long)] = cut
    return first, last


class _Spans(NamedTuple):
    """Of the outline from each bend to the next: its moments, and its extent to the left and right of each heading."""

    moments: np.ndarray
    extents: np.ndarray


def _spans(points: np.ndarray, bends: np.ndarray, headings: int) -> _Spans:
    moments = np.add.reduceat(side_moments(points[:-1], points[1:]), bends[:-1], axis=1)
    left = (points * HEADINGS[:headings, None].conj()).imag
    both = np.concatenate([left, -left])
    return _Spans(moments, np.maximum(np.maximum.reduceat(both[:, :-1], bends[:-1], axis=1), both[:, bends[1:]]))


def _cheapest_walls(
    bends: np.ndarray, spans: _Spans, first: np.ndarray, last: np.ndarray, limit: np.ndarray, end_limit: np.ndarray
) -> list[tuple[int, int, int]]:
    """The first bend, last bend and heading of each wall, for pieces sorted from the longest."""
    sizes, headings = last - first, len(spans.extents) // 2
    count, most = len(first), int(sizes[0])
    # Arrays are indexed [..., piece, the bend at which the wall starts].
    index = np.minimum(first[:, None] + np.arange(most + 1), last[:, None])
    points, end_limit, limit = bends[index], end_limit[index], limit[first, None]
    moments, extents = np.zeros((4, count, most), complex), np.full((2 * headings, count, most), -np.inf)
    before = np.zeros((headings + 1, count, most + 1))
    cost, source = np.zeros_like(before), np.zeros(before.shape, np.intp)
    for end in range(1, most + 1):
        going = int(np.count_nonzero(sizes >= end))
        now = np.s_[..., :going, :end]
        span = index[:going, end - 1, None]
        moments[now] += spans.moments[:, span]
        np.maximum(extents[now], spans.extents[:, span], out=extents[now])
        stop = np.s_[:going, end, None]
        ends = (points[now], end_limit[now]), (points[stop], end_limit[stop])
        totals = (before[now] + _wall_costs(moments[now], extents[now], ends, limit[:going])).round(6)
        source[:, :going, end] = totals.argmin(axis=2)
        best = cost[:, :going, end] = totals.min(axis=2)
        before[:, :going, end] = (best[None] + _turning_fees(headings)[:, :, None]).min(axis=1)

    walls: list[tuple[int, int, int]] = []
    piece, end = np.arange(count), sizes
    heading = cost[:, piece, end].argmin(axis=0)
    while len(piece):
        start = source[heading, piece, end]
        walls += zip((first[piece] + start).tolist(), (first[piece] + end).tolist(), heading.tolist())
        heading = (cost[:, piece, start] + _turning_fees(headings)[:, heading]).argmin(axis=0)
        piece, end, heading = piece[start > 0], start[start > 0], heading[start > 0]
    return walls


def _turning_fees(headings: int) -> np.ndarray:
    """From one heading to the next, the free one last. Parallel walls need another to join them."""
    return np.diag([_WALL_FEE] * headings + [0.0])


def _wall_costs(
    moments: np.ndarray, extents: np.ndarray, ends: tuple[tuple[np.ndarray, np.ndarray], ...], limit: np.ndarray
) -> np.ndarray:
    """For each heading, then for a free wall. Infinite where the wall would stray, or the outline doubles back."""
    headings = len(extents) // 2
    length = moments[0].real
    centre = moments[1] * (1 / length)
    skew = moments[2] - centre * moments[1]
    spread = moments[3].real - dot(centre, moments[1])
    allowance = length * _NOISE**2
    chord = ends[1][0] - ends[0][0]
    costs = np.empty((headings + 1, *length.shape))

    strength = np.abs(skew)
    scatter = (spread - strength) / 2
    fits = (scatter <= length * (0.45 * limit) ** 2) & (dot(chord, chord) * length >= 8 * spread)
    unturn = np.sqrt(skew.conj() * (1 / (strength + 1e-30)))
    for point, end_limit in ends:
        fits &= np.abs(((point - centre) * unturn).imag) <= end_limit
    fits[:, -1] = True  # So that there is always a way through.
    fee = _FREE_FEE + _ASKEW_FEE * (np.abs(skew.real) > strength * np.cos(2 * _ASKEW)) if headings else _FREE_FEE / 2
    costs[-1] = np.where(fits, np.maximum(scatter - allowance, 0) + fee, np.inf)

    unturn = HEADINGS[:headings, None, None].conj()
    left, right, offset = extents[:headings], extents[headings:], (centre * unturn).imag
    low, high = left - 0.95 * limit, 0.95 * limit - right
    for point, end_limit in ends:
        aside = (point * unturn).imag
        low, high = np.maximum(low, aside - end_limit), np.minimum(high, aside + end_limit)
    fits = low <= high
    pushed = np.maximum(np.maximum(low - offset, offset - high), 0)
    run = np.abs((chord * unturn).real)
    fits &= run >= np.maximum((left + right)[np.arange(headings) ^ 1] - 1, 0.8 * np.abs((chord * unturn).imag))
    scatter = (spread - (skew * unturn**2).real) / 2
    misfit = np.maximum(scatter - allowance, 0) + length * pushed**2
    costs[:-1] = np.where(fits, misfit + _HEADING_FEES[:headings, None, None], np.inf)
    return costs
