"""Corners from lines: where each wall meets the next, and where several meet at a junction."""

from __future__ import annotations

import numpy as np

from ...geometry.ragged import argmax_by_list, bounds_of, ranges
from .arcs import Arcs
from .lines import WallLines, arc_ends, junction_ends
from .plane import cross, dot, nearest_on_segment, unit
from .sketch import Sketch, join_sketches
from .walls import Walls

_ON_LINE_M = 0.005
_DECIDING_WALLS = 6


def sketch_corners(arcs: Arcs, walls: Walls, lines: WallLines, tolerance: float) -> Sketch:
    """The corners of all the arcs, in order."""
    starts, ends = _junctions(arcs, walls, lines, tolerance)
    return join_sketches([starts, _along_arcs(arcs, walls, lines, tolerance), ends])


def _along_arcs(arcs: Arcs, walls: Walls, lines: WallLines, tolerance: float) -> Sketch:
    """Walls meet where their lines cross. Where that is too far off, they meet at the bend, or a step joins them."""
    one = np.flatnonzero(walls.last[:-1] == walls.first[1:])
    one = one[lines.point[one] != lines.point[one + 1]]
    other = one + 1
    bend = arcs.points[walls.last[one]]
    if not len(one):
        return Sketch(one, bend, bend)
    direction = lines.direction[one]
    next_direction = lines.direction[other]
    foot = lines.point[one] + direction * dot(bend - lines.point[one], direction)
    next_foot = lines.point[other] + next_direction * dot(bend - lines.point[other], next_direction)
    sine = cross(direction, next_direction)
    parallel = np.abs(sine) < 1e-6
    overshoot = cross(next_foot - foot, next_direction) / np.where(parallel, 1, sine)
    crossing = foot + direction * overshoot

    middle = (walls.first + walls.last - 1) // 2
    corner, side = ranges(middle[one], middle[other] + 1)
    feet = nearest_on_segment(crossing[corner], arcs.points[side], arcs.points[side + 1])
    nearest = argmax_by_list(-np.abs(feet - crossing[corner]), bounds_of(middle[other] + 1 - middle[one]))
    meet = ~parallel & (np.abs(feet[nearest] - crossing) <= tolerance)
    meet &= -overshoot < np.maximum(lines.length[one] / 2, tolerance)
    meet &= dot(crossing - next_foot, next_direction) < np.maximum(lines.length[other] / 2, tolerance)

    squared = lines.frame[one] >= 0
    next_squared = lines.frame[other] >= 0
    at_bend = np.where(squared, foot, np.where(next_squared, next_foot, (foot + next_foot) / 2))
    stepped = ~meet & squared & next_squared & (np.abs(next_foot - foot) > _ON_LINE_M)
    vertex = np.where(meet, side[nearest], walls.last[one])
    home = np.where(meet, feet[nearest], bend)
    # Two homes on one side must not pass each other.
    travelled = np.abs(home - arcs.points[vertex])
    passed = np.flatnonzero((vertex[1:] == vertex[:-1]) & (travelled[1:] < travelled[:-1]))
    home[passed + 1] = home[passed]
    at = np.column_stack([np.where(meet, crossing, at_bend), next_foot]).ravel()
    wanted = np.column_stack([np.ones(len(one), bool), stepped]).ravel()
    return Sketch(np.repeat(vertex, 2), np.repeat(home, 2), at).only(wanted)


def _junctions(arcs: Arcs, walls: Walls, lines: WallLines, tolerance: float) -> tuple[Sketch, Sketch]:
    """The corners at the arcs' starts, and at their ends. A squared wall that misses its junction steps over to it."""
    vertex = np.column_stack([arcs.bounds[:-1], arcs.bounds[1:] - 1]).ravel()
    wall, leaving = arc_ends(arcs, walls, lines)
    home = arcs.points[vertex]
    squared = lines.frame[wall] >= 0
    origin = lines.point[wall] - home
    place = np.empty_like(home)
    for ends in junction_ends(arcs, -lines.length[wall].round(6), ~squared):
        place[ends] = _junction_places(origin[ends], leaving[ends], squared[ends], tolerance)[:, None]
    step = _step_to_line(place, origin, leaving)
    at = home[:, None] + np.column_stack([place, place + step])
    wanted = np.column_stack([np.ones(len(at), bool), squared & (np.abs(step) > _ON_LINE_M)])

    def corners(ends: slice, order: slice) -> Sketch:
        whole = Sketch(vertex[ends].repeat(2), home[ends].repeat(2), at[ends, order].ravel())
        return whole.only(wanted[ends, order].ravel())

    return corners(np.s_[::2], np.s_[:]), corners(np.s_[1::2], np.s_[::-1])


def _step_to_line(place: np.ndarray | float, origin: np.ndarray, direction: np.ndarray) -> np.ndarray:
    return 1j * direction * cross(direction, origin - place)


def _junction_places(origin: np.ndarray, leaving: np.ndarray, squared: np.ndarray, tolerance: float) -> np.ndarray:
    """Where the walls that leave each junction, which is at 0, should meet. Arrays are (junctions, walls).

    The candidates are where two walls cross, and each wall's nearest point. The one with the least stepping wins.
    """
    count = origin.shape[1]
    one, other = np.triu_indices(min(count, _DECIDING_WALLS), 1)
    sine = cross(leaving[:, other], leaving[:, one])
    do_cross = np.abs(sine) > 1e-6
    along = cross(leaving[:, other], origin[:, other] - origin[:, one]) / np.where(do_cross, sine, 1)
    crossings = origin[:, one] + leaving[:, one] * along
    feet = _step_to_line(0, origin, leaving)[:, :_DECIDING_WALLS]
    places = np.hstack([crossings, feet])
    usable = np.hstack([do_cross & (np.abs(crossings) <= tolerance), np.ones(feet.shape, bool)])
    if count == 2:
        usable[:, 1:] = ~usable[:, :1]

    # From here on, arrays are (junctions, places, walls).
    steps = _step_to_line(places[:, :, None], origin[:, None], leaving[:, None])
    lengths = np.abs(steps)
    misses = lengths > _ON_LINE_M
    stepping = misses & squared[:, None]
    # A step must not run along another wall or step.
    taken = np.where(stepping, unit(steps), leaving[:, None])
    clashes = (dot(taken[..., None], taken[:, :, None]) > 0.9).sum(axis=3) > 1
    too_far = np.abs(places[:, :, None] + steps) > tolerance
    costs = misses * lengths + tolerance * np.where(stepping, 1 + 10 * clashes + 10 * too_far, 0.2 * misses)
    awkwardness = np.where(usable, 0.1 * np.abs(places) + costs.sum(axis=2), np.inf).round(7)
    return places[np.arange(len(places)), awkwardness.argmin(axis=1)]
