"""Take out of a valid sketch the flaws that junctions and repairs leave: short sides, spikes, jogs in common walls.

Each round shrinks some flawed sides to points, and keeps the moves that mend more than they spoil and break no
guarantee. A side that stays is tried again in another way.
"""

from __future__ import annotations

import numpy as np

from ...feedback import check_task_cancelled
from ...geometry.ragged import bounds_of
from .arcs import Arcs
from .plane import Rings, distance_to_segment
from .repair import Collisions, departure, sides_of
from .shrinking import Way, shrink_sides
from .sketch import Sketch

SHORTEST_SIDE_M = 0.5
SHARPEST_CORNER = np.radians(40)

_LONGEST_JOG = 3
"""In shortest sides."""

_ROUNDS = 32


class Tidier:
    """`shortest`, the least length of a side, and `tolerance` are per polygon. One whose `shortest` is 0 is left."""

    def __init__(self, arcs: Arcs, shortest: np.ndarray, tolerance: np.ndarray, collisions: Collisions) -> None:
        self._arcs = arcs
        self._shortest = arcs.min_by_arc(shortest)[arcs.arc]
        self._allowed = arcs.min_by_arc(tolerance)[arcs.arc]
        self._collisions = collisions

    def tidy(self, sketch: Sketch) -> Sketch:
        """As valid, and as near to the old outlines, as it was promised to be."""
        arcs = self._arcs
        tries = np.zeros(len(sketch.at), int)
        # The polygons of the blocks that still have a flaw to try.
        polygons = np.ones(len(arcs.block), bool)
        for _ in range(_ROUNDS):
            check_task_cancelled()
            is_needed = self._needed_corners(sketch)
            sketch = sketch.only(is_needed)
            tries = tries[is_needed]
            flaws, _ = self._flaws(sketch, polygons)
            lengths = np.abs(np.roll(sketch.at, -1) - sketch.at)
            wanted = np.flatnonzero((flaws > 0) & (tries < len(Way)) & (lengths <= 2 * self._allowed[sketch.vertex]))
            if not len(wanted):
                break
            wanted = wanted[np.lexsort((lengths[wanted].round(6), tries[wanted]))]
            polygons = np.isin(arcs.block, arcs.block[arcs.owner[arcs.arc[sketch.vertex[wanted]]]])
            moved, cause = self._shrunk(sketch, polygons, wanted, tries[wanted])
            tries[wanted[cause[cause >= 0]]] += 1
            sketch = self._with_harmless(sketch, moved, self._worthwhile(sketch, polygons, moved, cause, flaws))
        return sketch

    def _needed_corners(self, sketch: Sketch) -> np.ndarray:
        """All but those within an arc that are repeated, or lie in the middle of a straight side."""
        is_inner = self._shortest[sketch.vertex] > 0
        bounds = sketch.bounds(self._arcs)
        is_inner[bounds[:-1]] = is_inner[bounds[1:] - 1] = False
        is_needed = ~is_inner | (sketch.at != np.roll(sketch.at, 1))
        at = sketch.at[is_needed]
        is_straight = distance_to_segment(at, np.roll(at, 1), np.roll(at, -1)) < 1e-7
        is_spare = is_straight & is_inner[is_needed]
        if is_spare.any():
            # Where a gap has closed, another arc may have its corner at the same point.
            is_spare[is_spare] = ~np.isin(at[is_spare], at[~is_straight])
        is_needed[is_needed] = ~is_spare
        return is_needed

    def _flaws(self, sketch: Sketch, polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For the side that starts at each corner: its number of flaws, and whether its ring is no valid one.

        A spike counts against the shorter of its two sides.
        """
        arcs = self._arcs
        use, start, end = arcs.walk(sketch.bounds(arcs), np.flatnonzero(polygons[arcs.use_polygon]))
        has_length = sketch.at[start] != sketch.at[end]
        counts = np.bincount(arcs.use_ring[use[has_length]], minlength=len(arcs.ring_polygon))
        rings = Rings(sketch.at[start[has_length]], bounds_of(counts[counts > 0]), arcs.ring_polygon[counts > 0])
        side = np.minimum(start, end)[has_length]
        lengths = np.abs(rings.sides)
        shortest = self._shortest[sketch.vertex]

        is_spike = np.abs(np.angle(rings.sides / rings.sides[rings.before])) > np.pi - SHARPEST_CORNER
        shorter = np.where(lengths < lengths[rings.before], side, side[rings.before])
        is_in_bent_wall = arcs.is_common[arcs.use_arc[use]] & (np.bincount(use, has_length)[use] > 1)
        is_jog = is_in_bent_wall[has_length] & (lengths < _LONGEST_JOG * shortest[side])
        flawed = np.concatenate([side[lengths < shortest[side]], shorter[is_spike], side[is_jog]])

        is_broken = np.zeros(len(sketch.at), bool)
        is_broken[np.minimum(start, end)[counts[arcs.use_ring[use]] < 3]] = True
        polygon = rings.polygon[rings.ring]
        order = np.lexsort((rings.points, polygon))
        is_touching_itself = (np.diff(rings.points[order]) == 0) & (np.diff(polygon[order]) == 0)
        is_broken[side[order[1:][is_touching_itself]]] = True
        return np.bincount(flawed, minlength=len(sketch.at)) * (shortest > 0), is_broken

    def _shrunk(
        self, sketch: Sketch, polygons: np.ndarray, wanted: np.ndarray, ways: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `shrink_sides`, for each corner. Those that stand at one point move together."""
        sides = sides_of(self._arcs, sketch, polygons)
        corners = np.union1d(sides, sides + 1)
        points, numbers = np.unique(sketch.at[corners], return_inverse=True)
        point = np.zeros(len(sketch.at), np.intp)
        point[corners] = numbers
        sides = sides[point[sides] != point[sides + 1]]
        places, causes = shrink_sides(points, point[np.array([sides, sides + 1])], np.searchsorted(sides, wanted), ways)
        moved = sketch.at.copy()
        moved[corners] = places[numbers]
        cause = np.full(len(moved), -1)
        cause[corners] = causes[numbers]
        return moved, cause

    def _worthwhile(
        self, sketch: Sketch, polygons: np.ndarray, moved: np.ndarray, cause: np.ndarray, flaws: np.ndarray
    ) -> np.ndarray:
        """`cause` without the moves that leave as many flaws as there were, or that break a ring."""
        sides = _moved_sides(sides_of(self._arcs, sketch, polygons), cause)
        new_flaws, is_broken = self._flaws(sketch._replace(at=moved), polygons)
        blamed = np.maximum(cause[sides], cause[sides + 1])
        is_no_better = np.bincount(blamed, (new_flaws - flaws)[sides])[blamed] >= 0
        cause = np.where(np.isin(cause, blamed[is_no_better]), -1, cause)
        return _undone(cause, sides[is_broken[sides]])

    def _with_harmless(self, sketch: Sketch, moved: np.ndarray, cause: np.ndarray) -> Sketch:
        """The sketch with those moves that keep within the tolerance and collide with nothing."""
        collisions = self._collisions
        # Taking one move back can put another at fault, so its group is looked at again.
        suspects = np.flatnonzero(cause >= 0)
        trial = sketch
        while len(suspects):
            trial = sketch._replace(at=np.where(cause >= 0, moved, sketch.at))
            polygons = np.isin(collisions.group, collisions.of_sides(trial, suspects))
            sides = sides_of(self._arcs, trial, polygons)
            new = _moved_sides(sides, cause)
            suspects = new[departure(self._arcs, trial, new)[2] > self._allowed[sketch.vertex[new]]]
            if len(suspects):
                cause = _undone(cause, suspects)
                suspects = new
            elif len(new):
                is_new = np.isin(sides, new)
                suspects = sides[is_new & collisions.among(trial, sides, is_new, polygons, may_close=True)]
                cause = _undone(cause, suspects)
        return trial


def _moved_sides(sides: np.ndarray, cause: np.ndarray) -> np.ndarray:
    return sides[(cause[sides] >= 0) | (cause[sides + 1] >= 0)]


def _undone(cause: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Without the moves that shifted a corner of these sides."""
    return np.where(np.isin(cause, cause[np.append(sides, sides + 1)]), -1, cause)
