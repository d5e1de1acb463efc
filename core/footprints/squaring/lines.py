"""Give each wall its line: first the buildings' exact directions, then each wall's position."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...geometry.ragged import bounds_of, following, ranges, sum_by
from .arcs import Arcs
from .equalizing import equalize
from .plane import cross, dot, unit
from .walls import FREE, HEADINGS, Walls

_QUARTER_TURN = np.pi / 2
_PAIRS_AT_ONCE = 2**14
_SAME_LINE = 0.3
"""Walls that continue each other move up to this share of the detail to become one."""


class WallLines(NamedTuple):
    """Per wall."""

    point: np.ndarray
    direction: np.ndarray
    """A unit vector, the way the arc runs."""
    length: np.ndarray
    frame: np.ndarray
    """Equal for walls that were squared to each other; -1 for a wall that is on its own."""


class _Outline:
    """The old sides under each wall, measured from the wall's start."""

    def __init__(self, arcs: Arcs, walls: Walls) -> None:
        self.origin = arcs.points[walls.first]
        self.chord = arcs.points[walls.last] - self.origin
        self.wall, index = ranges(walls.first, walls.last)
        self.firsts = bounds_of(walls.last - walls.first)[:-1]
        self.starts = arcs.points[index] - self.origin[self.wall]
        self.ends = arcs.points[index + 1] - self.origin[self.wall]
        self.middles = (self.starts + self.ends) / 2
        along = self.ends - self.starts
        self._moments = np.abs(along) * np.array([np.ones(len(index)), self.middles, self.middles**2 + along**2 / 12])

    def scatter(self, *, weights: np.ndarray | float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """Each wall's centre, and a vector at twice its angle whose length says how sure that angle is."""
        length, first, second = np.add.reduceat(self._moments * weights, self.firsts, axis=1)
        centre = first * (1 / length.real)
        return centre, second - centre * first

    def offsets(self, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """To the left of the wall's start: the line that keeps the area, and the outline's least and most."""
        unturn = direction.conj()[self.wall]
        starts = self.starts * unturn
        ends = self.ends * unturn
        run = np.abs(ends.real - starts.real) + 1e-9
        mean = np.add.reduceat(run * (starts.imag + ends.imag), self.firsts) / np.add.reduceat(2 * run, self.firsts)
        lowest = np.minimum.reduceat(ends.imag, self.firsts)
        highest = np.maximum.reduceat(ends.imag, self.firsts)
        return mean, np.minimum(lowest, 0), np.maximum(highest, 0)


def fit_lines(
    arcs: Arcs,
    walls: Walls,
    directions: np.ndarray,
    detail: np.ndarray,
    tolerance: float,
    neighbours: np.ndarray | None,
) -> WallLines:
    """`directions` and `detail` are per polygon. `neighbours`, (2, n), may be aligned; None squares nothing."""
    outline = _Outline(arcs, walls)
    arc = arcs.arc[walls.first]
    owner = arcs.owner[arc]
    free = walls.heading == FREE
    wall_detail = detail[owner]
    length = np.abs(outline.chord) + 1e-9
    centre, skew = outline.scatter()
    direction = np.where(free, np.exp(0.5j * np.angle(skew)), directions[owner] * HEADINGS[walls.heading])
    # Rounded corners and bumps should not turn a wall.
    aside = cross(direction[outline.wall], outline.middles - centre[outline.wall])
    trust = 1 / (1 + (aside / (0.35 * wall_detail[outline.wall])) ** 4)
    skew = outline.scatter(weights=trust)[1]

    angle = np.angle(skew) / 2
    frame = np.full(len(arc), -1)
    if neighbours is not None:
        wall_bounds = np.searchsorted(walls.first, arcs.bounds)
        main, group = _main_angles(
            arcs, wall_bounds, np.where(free, 0, skew), direction, directions, detail, neighbours
        )
        wing, wing_group = _wing_angles(angle, np.abs(skew), wall_detail / length, free, wall_bounds)
        in_wing = np.bincount(wing_group)[wing_group] > 1
        frame = np.where(free, np.where(in_wing, len(directions) + wing_group, -1), group[owner])
        wanted = np.where(free, wing, main[owner] + np.angle(HEADINGS)[walls.heading])
        angle = wanted + _QUARTER_TURN * np.rint((np.angle(direction) - wanted) / _QUARTER_TURN)
    direction = np.exp(1j * angle)
    direction = np.where(dot(direction, outline.chord) < 0, -direction, direction)

    offset, lowest, highest = outline.offsets(direction)
    offset = np.clip(offset, highest - 0.98 * tolerance, lowest + 0.98 * tolerance)
    lines = WallLines(outline.origin + 1j * direction * offset, direction, length, frame)
    room = np.array([highest - 0.98 * tolerance - offset, lowest + 0.98 * tolerance - offset])
    pull = np.clip(_corner_pulls(arcs, walls, lines, 0.98 * tolerance), *room)
    lines = lines._replace(point=lines.point + 1j * direction * pull)
    room = room - pull
    # A short wall gives way to a long one.
    give = _SAME_LINE * wall_detail * (1 + np.minimum(2 * wall_detail / length, 1))
    lines = _join_lines(lines, np.clip(room, -give, give), _continuations(arcs, walls, lines))
    # The step between two walls that became one goes with them.
    source = np.arange(len(arc))
    is_step = (lines.point[:-2] == lines.point[2:]) & (arc[:-2] == arc[2:])
    source[1:-1] -= is_step
    return WallLines(*(column[source] for column in lines))


def _main_angles(
    arcs: Arcs,
    wall_bounds: np.ndarray,
    skew: np.ndarray,
    direction: np.ndarray,
    directions: np.ndarray,
    detail: np.ndarray,
    neighbours: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each polygon's least-squares angle, shared with neighbours where that moves it little; and its group."""
    use, wall = ranges(wall_bounds[arcs.use_arc], wall_bounds[arcs.use_arc + 1])
    polygon = arcs.use_polygon[use]
    # A common wall follows its owner's axes, and counts for the other side where that has nearly the same.
    turn = np.angle((direction[wall] * directions[polygon].conj()) ** 8) / 8
    relative_skew = skew[wall] * direction[wall].conj() ** 2
    votes = relative_skew * np.exp(2j * turn) * (np.abs(turn) < np.radians(10))
    total = sum_by(polygon, votes, len(directions)) + 1e-6
    angles = np.angle(directions) + np.angle(total) / 2

    # A wall of length L votes with L cubed over 12.
    radius = np.cbrt(6 * np.abs(total)) / 2
    is_shared = arcs.is_common[arcs.use_arc]
    attached = np.bincount(arcs.use_polygon, is_shared, len(directions)) > 0
    room = np.minimum(0.1 * detail / radius, np.radians(2)) * np.where(attached, 3, 1)
    links = np.hstack([neighbours, [arcs.use_polygon[is_shared], arcs.owner[arcs.use_arc[is_shared]]]])
    return equalize(
        angles, np.abs(total), np.array([-room, room]), links[:, links[0] != links[1]], period=_QUARTER_TURN
    )


def _wing_angles(
    angle: np.ndarray, weight: np.ndarray, stubbiness: np.ndarray, free: np.ndarray, wall_bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Square free walls to those just after them, where they nearly are."""
    after = following(wall_bounds)
    links = np.array([np.tile(np.arange(len(after)), 2), np.concatenate([after, after[after]])])
    room = np.minimum(0.6 * stubbiness, np.radians(7))
    return equalize(
        angle, weight + 1e-9, np.array([-room, room]), links[:, free[links].all(axis=0)], period=_QUARTER_TURN
    )


def _corner_pulls(arcs: Arcs, walls: Walls, lines: WallLines, tolerance: float) -> np.ndarray:
    """How far to its left each wall must move to bring its square corners within the tolerance of their bends."""
    after = following(np.searchsorted(walls.first, arcs.bounds))
    bend = arcs.points[walls.last]
    square = (bend == arcs.points[walls.first[after]]) & (np.abs(dot(lines.direction, lines.direction[after])) < 1e-6)
    ending = cross(lines.direction, bend - lines.point)
    starting = cross(lines.direction[after], bend - lines.point[after])
    excess = square * (1 - tolerance / np.maximum(np.hypot(ending, starting), tolerance))
    at_end = ending * excess
    at_start = np.empty(len(after))
    at_start[after] = starting * excess
    return np.where(np.abs(at_end) > np.abs(at_start), at_end, at_start)


def _continuations(arcs: Arcs, walls: Walls, lines: WallLines) -> np.ndarray:
    """The pairs of walls, (2, n), of which one goes straight on from the other, along an arc or through a junction."""
    arc = arcs.arc[walls.first]
    links = []
    for skip in (1, 2):
        is_parallel = dot(lines.direction[:-skip], lines.direction[skip:]) > 1 - 1e-9
        straight_on = (arc[:-skip] == arc[skip:]) & is_parallel
        links.append(np.flatnonzero(straight_on) + np.array([[0], [skip]]))
    end_wall, end_leaving = arc_ends(arcs, walls, lines)
    for ends in junction_ends(arcs):
        wall = end_wall[ends]
        leaving = end_leaving[ends]
        # Two walls that leave side by side are the cheeks of a slit, which must stay open.
        is_cheek = (np.abs(leaving[:, :, None] - leaving[:, None]) < 1e-6).sum(axis=2) > 1
        is_free = ~((wall[:, :, None] == wall[:, None]) & is_cheek[:, None]).any(axis=2)
        opposite = (np.abs(leaving[:, :, None] + leaving[:, None]) < 1e-6) & is_free[:, :, None] & is_free[:, None]
        junction, one, other = np.nonzero(np.triu(opposite))
        links.append(np.array([wall[junction, one], wall[junction, other]]))
    return np.hstack(links)


def arc_ends(arcs: Arcs, walls: Walls, lines: WallLines) -> tuple[np.ndarray, np.ndarray]:
    """The wall at each end of an arc, and the way that it leaves the junction. Arc i has the ends 2i and 2i + 1."""
    bounds = np.searchsorted(walls.first, arcs.bounds)
    wall = np.column_stack([bounds[:-1], bounds[1:] - 1])
    return wall.ravel(), (lines.direction[wall] * [1, -1]).ravel()


def junction_ends(arcs: Arcs, *keys: np.ndarray) -> Iterator[np.ndarray]:
    """The ends that meet at each junction, in arrays shaped (junctions, ends). A row is in `np.lexsort(keys)` order."""
    node = arcs.nodes.ravel()
    order = np.lexsort((*keys, node))
    counts = np.bincount(node)
    firsts = bounds_of(counts)[:-1]
    for count in np.unique(counts).tolist():
        ends = order[firsts[counts == count, None] + np.arange(count)]
        at_once = _PAIRS_AT_ONCE // count**2 + 1
        yield from (ends[start : start + at_once] for start in range(0, len(ends), at_once))


def _join_lines(lines: WallLines, room: np.ndarray, links: np.ndarray) -> WallLines:
    """Put walls that continue each other on one line, where they have the room."""
    if not links.size:
        return lines
    # Offsets are compared along one normal, whichever way each wall runs.
    sign = np.where(dot(lines.direction, np.exp(0.1234j)) < 0, -1, 1)
    offset = cross(lines.direction * sign, lines.point)
    moved, group = equalize(offset, lines.length, np.where(sign > 0, room, -room[::-1]), links)
    point = lines.point + 1j * sign * lines.direction * (moved - offset)
    return lines._replace(point=point[group], direction=unit(lines.direction[group] * sign * sign[group]))
