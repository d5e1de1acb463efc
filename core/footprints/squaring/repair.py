"""The guarantees. Wherever a sketch strays too far or collides, it is taken a step back towards the old outline.

The old outlines are valid and within any tolerance, so this always ends well.
"""

from __future__ import annotations

import itertools

import numpy as np

from ...feedback import check_task_cancelled
from ...geometry.boxes import grow_boxes, touching_between
from ...geometry.ragged import ranges
from .arcs import Arcs
from .faults import meetings, strays
from .plane import farthest_between, segment_boxes
from .sketch import Sketch, join_sketches, keep_vertices

_PATIENT_ROUNDS = 12
"""After so many steps a side at fault goes all the way back, which bounds the work on ragged shapes."""

_STRAIGHT_M = 1e-7


def repair_sketch(arcs: Arcs, sketch: Sketch, tolerance: np.ndarray, collisions: Collisions) -> Sketch:
    """`tolerance` is per polygon."""
    allowed = arcs.min_by_arc(tolerance)[arcs.arc]
    unsettled = np.ones(len(collisions.group), bool)
    has_moved = np.ones(len(arcs.points), bool)
    for round_number in itertools.count():
        check_task_cancelled()
        sides = sides_of(arcs, sketch, unsettled)
        # A side that passed the last round can only fail this one by what has changed since.
        is_new = has_moved[sketch.vertex[sides]] | has_moved[sketch.vertex[sides + 1]]
        collides = collisions.among(sketch, sides, is_new, unsettled)
        sides = sides[is_new | collides]
        collides = collides[is_new | collides]
        vertex, gap, worst = departure(arcs, sketch, sides)
        at_fault = (worst > allowed[sketch.vertex[sides]]) | (collides & (worst > 0))
        if not at_fault.any():
            break
        sides = sides[at_fault]
        vertex = vertex[at_fault]
        gap = gap[at_fault]
        worst = worst[at_fault]
        unsettled = np.isin(collisions.group, collisions.of_sides(sketch, sides))
        if round_number < _PATIENT_ROUNDS:
            split = gap == worst
            shift = np.abs(sketch.at - sketch.home)
            restored = vertex[split]
            rest = sides[~split]
            returning = rest + (shift[rest + 1] > shift[rest])
        else:
            restored = ranges(sketch.vertex[sides] + 1, sketch.vertex[sides + 1] + 1)[1]
            returning = np.concatenate([sides, sides + 1])
        returned = _restore_corners(arcs, sketch, returning)
        has_moved = np.zeros_like(has_moved)
        has_moved[restored] = has_moved[sketch.vertex[returned.at != sketch.at]] = True
        has_moved[sketch.vertex[sides]] = True
        sketch = join_sketches([keep_vertices(arcs, restored), returned])
    return sketch


def sides_of(arcs: Arcs, sketch: Sketch, polygons: np.ndarray) -> np.ndarray:
    """The corners at which a side of one of the polygons marked starts."""
    wanted = np.zeros(len(arcs.owner), bool)
    wanted[arcs.use_arc[polygons[arcs.use_polygon]]] = True
    arc = arcs.arc[sketch.vertex]
    return np.flatnonzero((arc[:-1] == arc[1:]) & wanted[arc[:-1]])


def departure(arcs: Arcs, sketch: Sketch, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per side: the farthest old vertex, its distance, and the most of that and the two corners' shifts."""
    first = sketch.vertex[sides] + 1
    last = sketch.vertex[sides + 1]
    last = last - (arcs.points[last] == sketch.home[sides + 1])
    vertex, gap = farthest_between(arcs.points, first, last, sketch.at[sides], sketch.at[sides + 1])
    gap[gap < _STRAIGHT_M] = 0
    shifts = [np.abs(sketch.at[corners] - sketch.home[corners]) for corners in (sides, sides + 1)]
    return vertex, gap, np.maximum(gap, np.maximum(*shifts))


def _restore_corners(arcs: Arcs, sketch: Sketch, corners: np.ndarray) -> Sketch:
    """A junction is restored on all the arcs that end at it."""
    returning = np.zeros(len(sketch.at), bool)
    returning[corners] = True
    bounds = sketch.bounds(arcs)
    ends = np.column_stack([bounds[:-1], bounds[1:] - 1])
    returning[ends] = np.isin(arcs.nodes, arcs.nodes[returning[ends]])
    return sketch._replace(at=np.where(returning, sketch.home, sketch.at))


class Collisions:
    """Finds sides that collide, excusing polygons that overlapped to begin with."""

    def __init__(self, arcs: Arcs, group: np.ndarray, tolerance: float, *, are_apart: bool) -> None:
        """`group` labels the polygons that are within reach of each other. If they `are_apart`, none overlapped."""
        self.group = group
        self._arcs = arcs
        self._tolerance = tolerance
        self._examined = np.full(len(group), are_apart)
        self._overlapping = np.zeros(0, np.intp)
        # An arc has a polygon on its left, and maybe another on its right.
        numbers = np.arange(len(group))
        self._flanks = np.array([arcs.min_by_arc(numbers), -arcs.min_by_arc(-numbers)])

    def among(
        self, sketch: Sketch, sides: np.ndarray, is_new: np.ndarray, polygons: np.ndarray, *, may_close: bool = False
    ) -> np.ndarray:
        """Mark those of `sides` that are at fault: all the sides of the `polygons` marked, some of them new.

        If gaps `may_close`, it is no fault that an arc has shrunk to a point, or that two sides have become one.
        """
        met = meetings(sketch, sides, is_new=is_new, may_close=may_close)
        at_fault = np.zeros(len(sketch.at), bool)
        if len(met.one):
            counted = ~self._excused(*self._flanking(sketch, met.one, met.other)).all(axis=0)
            at_fault[met.one[counted]] = at_fault[met.other[counted]] = True
        # Sides that cross lead probes astray as well, so probes count only once those are mended.
        crossing = np.flatnonzero(at_fault)
        crossed = self.of_sides(sketch, crossing[departure(self._arcs, sketch, crossing)[2] > 0])
        probed = polygons & ~np.isin(self.group, crossed)
        if not probed.any():
            return at_fault[sides]
        astray = strays(self._arcs, sketch, probed, may_close=may_close)
        counted = ~self._excused(astray.polygon, astray.host)
        if counted.any():
            probes = astray.point[counted]
            around = grow_boxes(segment_boxes(probes, probes), self._tolerance)
            near, probe = touching_between(segment_boxes(sketch.at[sides], sketch.at[sides + 1]), around)
            side = sides[near]
            at_fault[side[self.of_sides(sketch, side) == self.group[astray.polygon[counted][probe]]]] = True
        return at_fault[sides]

    def of_sides(self, sketch: Sketch, sides: np.ndarray) -> np.ndarray:
        """Their groups."""
        return self.group[self._arcs.owner[self._arcs.arc[sketch.vertex[sides]]]]

    def _flanking(self, sketch: Sketch, one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The four pairings of a polygon beside one side with a polygon beside the other, each shaped (4, n)."""
        first, second = (self._flanks[:, self._arcs.arc[sketch.vertex[side]]] for side in (one, other))
        return first[[0, 0, 1, 1]], second[[0, 1, 0, 1]]

    def _pair_numbers(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.minimum(one, other) * len(self.group) + np.maximum(one, other)

    def _excused(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        different = one != other
        if not different.any():
            return different
        suspects = np.isin(self.group, self.group[one[different]]) & ~self._examined
        if suspects.any():
            self._examined |= suspects
            old = keep_vertices(self._arcs, np.arange(len(self._arcs.points)))
            met = meetings(old, sides_of(self._arcs, old, suspects))
            astray = strays(self._arcs, old, suspects)
            crossing = self._pair_numbers(*self._flanking(old, met.one[met.crossing], met.other[met.crossing]))
            found = [self._overlapping, crossing.ravel(), self._pair_numbers(astray.polygon, astray.host)]
            self._overlapping = np.unique(np.concatenate(found))
        return different & np.isin(self._pair_numbers(one, other), self._overlapping)
