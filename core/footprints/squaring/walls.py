"""Cut each arc into walls: the cheapest sequence of straight lines, found by dynamic programming.

A wall costs its squared distance from the outline, plus a fee that is higher when it does not follow the building's
axes. Lengths here are in units of `detail`, the size of the smallest feature worth drawing.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...feedback import check_task_cancelled
from ...geometry.ragged import argmax_by_list, bounds_of, ranges
from .arcs import Arcs
from .plane import cross, farthest_between

FREE = -1
"""The heading of a wall that keeps its own angle."""

HEADINGS = np.exp(1j * np.radians([0, 90, 45, 135]))
"""Relative to the building's direction. Heading h is square to heading h ^ 1."""

_WALL_FEE = 0.4
_HEADING_FEES = _WALL_FEE * np.array([1, 1, 1.6, 1.6])
_FREE_FEE = 4.5 * _WALL_FEE
_ASKEW_FEE = 3 * _WALL_FEE
"""Added for a free wall within `_ASKEW` of an axis, which is more often a blurred step than a slanting wall."""

_ASKEW = np.radians(15)
_NOISE = 0.25
"""Scatter about a wall, as a root mean square, that costs nothing: stair-steps and ripples."""

_BEND = 0.45
"""A wall may end where the outline bends by this much."""

_MAX_SPANS = 32
"""The search is quadratic, so a longer arc is searched in pieces."""

_PIECES_AT_ONCE = 1024
_WALLS_AT_ONCE = 8192


class Walls(NamedTuple):
    """In order along the arcs. Wall i replaces the arcs' points `first[i]` to `last[i]`."""

    first: np.ndarray
    last: np.ndarray
    heading: np.ndarray


def find_walls(arcs: Arcs, directions: np.ndarray, detail: np.ndarray, tolerance: np.ndarray, headings: int) -> Walls:
    """The arrays are per polygon. Walls may take the first `headings` of `HEADINGS`, or be free."""
    to_frame = (directions.conj() / detail)[arcs.owner]
    points = (arcs.points - arcs.points[arcs.bounds[:-1]][arcs.arc]) * to_frame[arcs.arc]
    bends, sharpness = _bends(points, arcs.bounds)
    first, last = _pieces(np.searchsorted(bends, arcs.bounds), sharpness)
    arc = arcs.arc[bends]
    limit = (arcs.min_by_arc(tolerance) / detail[arcs.owner])[arc]
    # Two square walls that end this near the outline meet within the tolerance. A common wall ends on the outline.
    is_junction = np.isin(bends, [arcs.bounds[:-1], arcs.bounds[1:] - 1]) & (arcs.nodes[arc, 0] != arcs.nodes[arc, 1])
    spans = _spans(points, bends, limit * np.where(is_junction, 0.9, 0.75), headings)

    longest_first = np.argsort(first - last, kind="stable")
    found = []
    for start in range(0, len(first), _PIECES_AT_ONCE):
        check_task_cancelled()
        pieces = longest_first[start : start + _PIECES_AT_ONCE]
        found += _cheapest_walls(spans, first[pieces], last[pieces], limit[first[pieces]])
    source, target, heading = np.array(sorted(found)).T
    return Walls(bends[source], bends[target], np.where(heading == headings, FREE, heading))


def _bends(points: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertices that Douglas and Peucker would keep, and how far each stood out."""
    sharpness = np.zeros(len(points))
    first = bounds[:-1]
    last = bounds[1:] - 1
    sharpness[first] = sharpness[last] = np.inf
    depth = 0
    while len(first):
        check_task_cancelled()
        vertex, distance = farthest_between(points, first + 1, last - 1, points[first], points[last])
        bent = (distance > _BEND) | ((depth < 2) & (distance > 0.01))
        first = first[bent]
        vertex = vertex[bent]
        last = last[bent]
        # Combs and spirals shed one vertex a round. Halving them keeps the rounds few.
        if depth > 12 and depth % 2:
            vertex = (first + last) // 2
        sharpness[vertex] = distance[bent]
        first = np.concatenate([first, vertex])
        last = np.concatenate([vertex, last])
        depth = depth + 1
    bends = np.flatnonzero(sharpness)
    return bends, sharpness[bends]


def _pieces(bounds: np.ndarray, sharpness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and last bend of each piece. A long arc is cut at the sharpest bend of its middle half."""
    first = bounds[:-1]
    last = bounds[1:] - 1
    while (long := last - first > _MAX_SPANS).any():
        quarter = (last - first)[long] // 4
        starts = first[long] + quarter
        stops = last[long] - quarter
        middle = ranges(starts, stops)[1]
        cut = middle[argmax_by_list(sharpness[middle], bounds_of(stops - starts))]
        first = np.concatenate([first, cut])
        last = np.concatenate([last, last[long]])
        last[np.flatnonzero(long)] = cut
    return first, last


class _Spans(NamedTuple):
    """Per bend, along the last axis: the outline from it to the next, and the bend itself."""

    moments: np.ndarray
    """The integrals of 1, x, y, xx, xy and yy."""
    extents: np.ndarray
    """How far it reaches to the left of each heading, then to the right."""
    start: np.ndarray
    """The bend's x and y, how near a wall that ends there must pass, its number, and its place left of each heading."""


def _spans(points: np.ndarray, bends: np.ndarray, end_limit: np.ndarray, headings: int) -> _Spans:
    x = (points.real[1:] + points.real[:-1]) / 2
    y = (points.imag[1:] + points.imag[:-1]) / 2
    dx = np.diff(points.real)
    dy = np.diff(points.imag)
    terms = np.array([np.ones(len(x)), x, y, x * x + dx * dx / 12, x * y + dx * dy / 12, y * y + dy * dy / 12])
    moments = np.add.reduceat(terms * np.sqrt(dx * dx + dy * dy), bends[:-1], axis=1)
    left = cross(HEADINGS[:headings, None], points)
    both = np.concatenate([left, -left])
    extents = np.maximum(np.maximum.reduceat(both[:, :-1], bends[:-1], axis=1), both[:, bends[1:]])
    start = np.vstack([points.real[bends], points.imag[bends], end_limit, np.arange(len(bends)), left[:, bends]])
    return _Spans(moments, extents, start)


def _cheapest_walls(
    spans: _Spans, first: np.ndarray, last: np.ndarray, limit: np.ndarray
) -> list[tuple[int, int, int]]:
    """The first bend, last bend and heading of each wall, for pieces sorted from the longest."""
    sizes = last - first
    headings = len(spans.extents) // 2
    count = len(first)
    max_size = int(sizes[0])
    # Parallel walls need another to join them. The free heading comes last.
    turning_fees = np.diag([_WALL_FEE] * headings + [0.0])
    # Arrays are indexed [heading, the bend at which the wall starts or ends, piece].
    before = np.zeros((headings + 1, max_size + 1, count))
    cost = np.zeros_like(before)
    source = np.zeros(before.shape, np.intp)
    for costs in _costs_by_end(spans, first, last, limit):
        _, end, going = costs.shape
        totals = before[:, :end, :going] + costs
        best = cost[:, end, :going] = totals.min(axis=1)
        source[:, end, :going] = (totals <= best[:, None] + 1e-7).argmax(axis=1)
        before[:, end, :going] = (best + turning_fees[:, :, None]).min(axis=1)

    walls: list[tuple[int, int, int]] = []
    piece = np.arange(count)
    end = sizes
    heading = cost[:, end, piece].round(6).argmin(axis=0)
    while len(piece):
        start = source[heading, end, piece]
        walls += zip((first[piece] + start).tolist(), (first[piece] + end).tolist(), heading.tolist())
        heading = (cost[:, start, piece] + turning_fees[:, heading]).round(6).argmin(axis=0)
        piece = piece[start > 0]
        end = start[start > 0]
        heading = heading[start > 0]
    return walls


def _costs_by_end(spans: _Spans, first: np.ndarray, last: np.ndarray, limit: np.ndarray) -> Iterator[np.ndarray]:
    """For each bend after the first, the costs of the walls that end there: (headings, starts, pieces that long).

    They are worked out for many ends at once, since numpy holds the interpreter's lock on small arrays.
    """
    sizes = last - first
    index = np.minimum(first + np.arange(sizes[0] + 1)[:, None], last)
    bends = spans.start.take(index, axis=1)
    cuts = np.cumsum([len(spans.moments), len(spans.extents), len(bends), len(bends)])
    # All that a wall's cost depends on, for the walls that end at the current bend.
    walls = np.zeros((cuts[-1] + 1, sizes[0], len(first)))
    moments, extents, starts, ends, limits = np.split(walls, cuts)
    extents[:] = -np.inf
    starts[:] = bends[:, :-1]
    limits[:] = limit
    waiting: list[np.ndarray] = []
    bounds = [0]
    for end, going in enumerate(np.searchsorted(-sizes, -np.arange(sizes[0])).tolist(), 1):
        now = np.s_[:, :end, :going]
        span = index[None, end - 1, :going]
        moments[now] += spans.moments[:, span]
        np.maximum(extents[now], spans.extents[:, span], out=extents[now])
        ends[now] = bends[:, end, None, :going]
        waiting.append(walls[now].copy())
        bounds.append(bounds[-1] + end * going)
        if bounds[-1] >= _WALLS_AT_ONCE or end == sizes[0]:
            costs = _wall_costs(*np.split(np.hstack([each.reshape(len(walls), -1) for each in waiting]), cuts))
            for each, start, stop in zip(waiting, bounds, bounds[1:]):
                yield costs[:, start:stop].reshape(-1, *each.shape[1:])
            waiting = []
            bounds = [0]


def _wall_costs(
    moments: np.ndarray, extents: np.ndarray, start: np.ndarray, stop: np.ndarray, limits: np.ndarray
) -> np.ndarray:
    """For each heading, then for a free wall. Infinite where the wall would stray, or the outline doubles back."""
    headings = len(extents) // 2
    length = moments[0]
    ends = (start, stop)
    limit = limits[0]
    x, y, xx, xy, yy = moments[1:] / length
    xx = xx - x * x
    xy = xy - x * y
    yy = yy - y * y
    # The variance across a line at angle a is spread - skew cos 2a - xy sin 2a.
    spread = (xx + yy) / 2
    skew = (xx - yy) / 2
    costs = np.empty((headings + 1, *length.shape))

    strength = np.sqrt(skew * skew + xy * xy)
    variance = spread - strength
    chord = ends[1] - ends[0]
    runs_onward = chord[0] ** 2 + chord[1] ** 2 >= 16 * spread
    fits = runs_onward & (variance <= (0.45 * limit) ** 2)
    for end in ends:
        dx = end[0] - x
        dy = end[1] - y
        # The end's squared distance from the wall's line, times twice the strength.
        miss = dx * dx * (strength - skew) + dy * (dy * (strength + skew) - 2 * xy * dx)
        fits &= miss <= strength * (2 * end[2] ** 2)
    fits |= chord[3] == 1  # So that there is always a way through.
    fee = _FREE_FEE + _ASKEW_FEE * (np.abs(skew) > strength * np.cos(2 * _ASKEW)) if headings else 1.5 * _WALL_FEE
    costs[-1] = np.where(fits, length * np.maximum(variance - _NOISE**2, 0) + fee, np.inf)

    heading = HEADINGS[:headings, None]
    left = extents[:headings]
    right = extents[headings:]
    offset = heading.real * y - heading.imag * x
    low = left - 0.95 * limit
    high = 0.95 * limit - right
    for end in ends:
        low = np.maximum(low, end[4:] - end[2])
        high = np.minimum(high, end[4:] + end[2])
    rise = np.abs(chord[4:])
    across = np.arange(headings) ^ 1
    fits = (low <= high) & ((rise - np.maximum(left + right - 1, 0.8 * rise[across]))[across] >= 0)
    pushed = np.maximum(np.maximum(low - offset, offset - high), 0)
    variance = spread - (heading**2).real * skew - (heading**2).imag * xy
    misfit = length * (np.maximum(variance - _NOISE**2, 0) + pushed * pushed)
    costs[:-1] = np.where(fits, misfit + _HEADING_FEES[:headings, None], np.inf)
    return costs
