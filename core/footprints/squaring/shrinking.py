"""Shrink sides to points. The walls that meet there move sideways to pass through the point, and so stay square."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from ...geometry.boxes import group_linked
from ...geometry.ragged import sum_by
from .plane import cross, dot, unit


class Way(IntEnum):
    """How a side is shrunk, in the order in which that is tried. The last two turn some walls."""

    MOVE_WALLS = 0
    TO_FIRMER_END = 1
    TO_WEAKER_END = 2


# Walls that meet at under 20 degrees cross too far away to place a corner.
_LEAST_SPREAD = np.sin(np.radians(20)) ** 2
# Walls are seldom at this angle, where an order by angle has to start.
_ODD_TURN = np.exp(0.1234j)


def shrink_sides(
    points: np.ndarray, sides: np.ndarray, wanted: np.ndarray, ways: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Shrink the `wanted` sides, each in its own way. One that shares a corner's wall with an earlier one must wait.

    `sides`, shaped (2, n), joins distinct `points`, and `wanted` numbers some of them.
    Gives each point's new place, and the place in `wanted` of the side that it was moved for, or -1.

    A step of 1 between walls that are 30 and 10 long:

    >>> points = np.array([5j, 0, 30, 30 + 1j, 40 + 1j, 40 + 5j])
    >>> sides = np.array([range(5), range(1, 6)])
    >>> shrink_sides(points, sides, np.array([2]), np.array([Way.MOVE_WALLS]))[0].imag.round(6).tolist()
    [5.0, 0.25, 0.25, 0.25, 0.25, 5.0]
    """
    # From here on, arrays have an entry for each end of each side.
    end = sides.ravel()
    along = np.tile(points[sides[1]] - points[sides[0]], 2)
    normal = 1j * unit(along)
    wall = _walls(end, normal)
    cause = _claims(sides[:, wanted], end, wall, len(points))
    chosen = np.unique(cause[cause >= 0])
    first, second = sides[:, wanted[chosen]]
    way = ways[chosen]

    stays = np.tile(~np.isin(np.arange(sides.shape[1]), wanted[chosen]), 2)
    end, along, normal, wall = (each[stays] for each in (end, along, normal, wall))
    weight = np.bincount(wall, np.abs(along))[wall]
    merged = np.arange(len(points))
    merged[second] = first
    node = merged[end]
    places = points.copy()
    places[first] = (points[first] + points[second]) / 2
    places += _step_to_lines(node, normal, dot(points[end] - places[node], normal), weight, len(points))
    firmness = np.bincount(end, weight, len(points)).round(6)
    kept_end = np.where((firmness[first] >= firmness[second]) == (way == Way.TO_FIRMER_END), first, second)
    places[first] = np.where(way == Way.MOVE_WALLS, places[first], points[kept_end])

    # The other corners of a wall that moves slide along the walls that cross it.
    is_pulled = np.isin(node, first[way == Way.MOVE_WALLS])
    shift = np.zeros(wall.max() + 1, complex)
    shift[wall[is_pulled]] = (normal * dot(places[node] - points[end], normal))[is_pulled]
    shift[np.abs(shift) < 1e-9] = 0
    moved = points + _step_to_lines(end, normal, dot(shift[wall], normal), weight, len(points))
    moved[first] = moved[second] = places[first]
    return moved, np.where((moved != points) | np.isin(merged, first), cause, -1)


def _walls(end: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """For each end of a side, a number that is the same for sides that go straight on from each other."""
    order = np.lexsort((np.angle(normal**2 * _ODD_TURN), end))
    pairs = np.array([order[:-1], order[1:]])
    goes_on = (end[pairs[0]] == end[pairs[1]]) & (np.abs(cross(*normal[pairs])) < 1e-6)
    count = len(end) // 2
    return np.tile(group_linked(count, *pairs[:, goes_on] % count), 2)


def _claims(wanted: np.ndarray, end: np.ndarray, wall: np.ndarray, count: int) -> np.ndarray:
    """For each point, which of the `wanted` sides may move it, or -1. A side needs all of the walls that it touches."""
    ranks = np.arange(wanted.shape[1])

    def first_along_walls(by_point: np.ndarray) -> np.ndarray:
        by_wall = np.full(wall.max() + 1, len(ranks))
        np.minimum.at(by_wall, wall, by_point[end])
        first = by_point.copy()
        np.minimum.at(first, end, by_wall[wall])
        return first

    at_points = np.full(count, len(ranks))
    np.minimum.at(at_points, wanted, ranks)
    claim = first_along_walls(at_points)
    has_all = (first_along_walls(claim)[wanted] == ranks).all(axis=0)
    return np.where(np.append(has_all, False)[claim], claim, -1)


def _step_to_lines(
    point: np.ndarray, normal: np.ndarray, offset: np.ndarray, weight: np.ndarray, count: int
) -> np.ndarray:
    """For each of `count` points, the step that brings it nearest to its lines, by least squares.

    Line i belongs to `point[i]`, and lies `offset[i]` from it along `normal[i]`.
    """
    total = np.bincount(point, weight, count) + 1e-300
    pull = sum_by(point, weight * offset * normal, count) / total
    skew = sum_by(point, weight * normal**2, count) / total
    spread = 1 - np.abs(skew) ** 2
    crossing = 2 * (pull - skew * pull.conj()) / np.maximum(spread, _LEAST_SPREAD)
    return np.where(spread > _LEAST_SPREAD, crossing, pull)
