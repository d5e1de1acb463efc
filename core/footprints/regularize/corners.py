"""Corners from lines: where each wall meets the next, and where several meet at a junction."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ...geometry.ragged import argmax_by_list, bounds_of, ranges
from .arcs import Arcs
from .lines import WallLines, junction_ends
from .plane import cross, dot, nearest_on_segment
from .sketch import Sketch, combined
from .walls import Walls

_ON_LINE_M = 0.005


def sketch_corners(arcs: Arcs, walls: Walls, lines: WallLines, tolerance: float) -> Sketch:
    starts, ends = _junctions(arcs, walls, lines, tolerance)
    return combined([starts, _along_arcs(arcs, walls, lines, tolerance), ends])


def _along_arcs(arcs: Arcs, walls: Walls, lines: WallLines, tolerance: float) -> Sketch:
    """Walls meet where their lines cross. Where that is too far off, they meet at the bend, or a step joins them."""
    one = np.flatnonzero(walls.last[:-1] == walls.first[1:])
    one = one[lines.point[one] != lines.point[one + 1]]
    other, bend = one + 1, arcs.points[walls.last[one]]
    if not len(one):
        return Sketch(one, bend, bend)
    direction, next_direction = lines.direction[one], lines.direction[other]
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

    squared, next_squared = lines.frame[one] >= 0, lines.frame[other] >= 0
    at_bend = np.where(squared, foot, np.where(next_squared, next_foot, (foot + next_foot) / 2))
    stepped = ~meet & squared & next_squared & (np.abs(next_foot - foot) > _ON_LINE_M)
    vertex, home = np.where(meet, side[nearest], walls.last[one]), np.where(meet, feet[nearest], bend)
    # Two homes on one side must not pass each other.
    travelled = np.abs(home - arcs.points[vertex])
    passed = np.flatnonzero((vertex[1:] == vertex[:-1]) & (travelled[1:] < travelled[:-1]))
    home[passed + 1] = home[passed]
    at = np.column_stack([np.where(meet, crossing, at_bend), next_foot]).ravel()
    wanted = np.column_stack([np.ones(len(one), bool), stepped]).ravel()
    return Sketch(np.repeat(vertex, 2), np.repeat(home, 2), at).only(wanted)


def _junctions(arcs: Arcs, walls: Walls, lines: WallLines, tolerance: float) -> tuple[Sketch, Sketch]:
    """The corners at the arcs' starts, and at their ends. A squared wall that misses its junction steps over to it."""
    vertices = np.column_stack([arcs.bounds[:-1], arcs.bounds[1:] - 1])
    homes, vertex_of = arcs.points[vertices].tolist(), vertices.tolist()
    point, direction, length, frame = (column.tolist() for column in lines)
    found: tuple[list[tuple[int, complex]], ...] = [], []
    for ends in junction_ends(arcs, walls):
        ends.sort(key=lambda end: (frame[end[2]] < 0, -round(length[end[2]], 6)))
        home = homes[ends[0][0]][ends[0][1]]
        rays = [(point[wall] - home, direction[wall] * (1 - 2 * at_end), frame[wall] >= 0) for _, at_end, wall in ends]
        place = _junction_place(rays, tolerance)
        for (arc, at_end, _), (origin, leaving, squared) in zip(ends, rays):
            step = _step_to_line(place, origin, leaving)
            corners = [place, place + step] if squared and abs(step) > _ON_LINE_M else [place]
            found[at_end].extend((vertex_of[arc][at_end], home + each) for each in corners[:: 1 - 2 * at_end])
    sketches = []
    for listed in found:
        vertex, at = (np.array(column) for column in zip(*listed))
        sketches.append(Sketch(vertex, arcs.points[vertex], at))
    return sketches[0], sketches[1]


def _step_to_line(place: complex, origin: complex, direction: complex) -> complex:
    return 1j * direction * ((origin - place) / direction).imag


def _junction_place(rays: list[tuple[complex, complex, bool]], tolerance: float) -> complex:
    """Where walls leaving a junction at 0 should meet. Each is a point, a direction and whether it is squared."""
    places = []
    for (origin, leaving, _), (other_origin, other_leaving, _) in itertools.combinations(rays[:6], 2):
        sine = (leaving / other_leaving).imag
        if abs(sine) > 1e-6:
            place = origin + leaving * ((other_origin - origin) / other_leaving).imag / sine
            if abs(place) <= tolerance:
                places.append(place)
    if len(rays) == 2 and places:
        return places[0]
    places += [_step_to_line(0, origin, leaving) for origin, leaving, _ in rays[:6]]

    best, least = places[0], math.inf
    for place in places:
        awkwardness = _awkwardness(place, rays, tolerance, least)
        if awkwardness < least:
            best, least = place, awkwardness
    return best


def _awkwardness(place: complex, rays: list[tuple[complex, complex, bool]], tolerance: float, enough: float) -> float:
    """How far the walls must step to meet at `place`. Infinite as soon as that is known to exceed `enough`."""
    steps, total = [], 0.1 * abs(place)
    for origin, leaving, squared in rays:
        steps.append(_step_to_line(place, origin, leaving))
        if abs(steps[-1]) > _ON_LINE_M:
            total += abs(steps[-1]) + tolerance * (1 if squared else 0.2)
        if total > enough + 1e-6:
            return math.inf
    stepping = [index for index, step in enumerate(steps) if rays[index][2] and abs(step) > _ON_LINE_M]
    for index in stepping:
        # A step must not run along another wall or step.
        step, others = steps[index], (other for other in range(len(rays)) if other != index)
        turns = ((steps[other] if other in stepping else rays[other][1]) / step for other in others)
        clashes = any(turn.real > 0.9 * abs(turn) for turn in turns)
        total += 10 * tolerance * (clashes + (abs(place + step) > tolerance))
    return round(total, 7)
