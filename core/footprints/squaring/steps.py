"""The steps of regularising, in order. Each works on all the polygons at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...feedback import check_task_cancelled
from ...geometry.boxes import group_linked, grow_boxes, touching_pairs
from ...geometry.polygons import Polygon
from ...geometry.ragged import bounds_of, ranges
from ...runtime.translation import tr
from ..orientation import wall_directions
from .arcs import CONTACT_M, split_into_arcs, with_contacts
from .circles import with_circles
from .corners import sketch_corners
from .cracks import without_cracks
from .lines import fit_lines
from .neatness import neatness_of, worth_redrawing
from .plane import Rings, distance_to_segment, dot
from .repair import Collisions, repair_sketch
from .settings import Mode, RegularizeSettings, reach_m
from .sketch import join_sketches, keep_vertices
from .tidying import SHORTEST_SIDE_M, Tidier
from .walls import find_walls

_DETAIL = 0.7
"""The smallest feature worth drawing, as a share of the tolerance. The rest is room to sharpen rounded corners."""

# A shape with more is a ragged patch, which takes long to tidy and is none the better for it.
_MAX_TIDIED_CORNERS = 100
# Each round of tidying walks the whole group, so the neighbours of a patch that sprawls this far are left too.
_SPRAWLING_CORNERS = 1000

_HEADING_COUNTS = {Mode.RIGHT_ANGLES: 2, Mode.DIAGONALS: 4, Mode.ANY_ANGLE: 0, Mode.CIRCLES: 2}


class Regularized(NamedTuple):
    """`regular` is false where no shape of the chosen mode fits, and the polygon is only simplified."""

    polygon: Polygon
    regular: bool


def regularize(
    polygons: Sequence[Polygon], settings: RegularizeSettings, *, are_apart: bool = False
) -> list[Regularized]:
    """Redraw valid polygons, given in metres, and return them in the same order.

    No point of an outline, old or new, lies farther than the tolerance from the other. The results are valid,
    keep their holes and common walls, and overlap only where they did before. Outer rings run anticlockwise.
    Each depends only on the polygons linked to it within `reach_m`, and not on their order.
    `are_apart` promises that no two overlap, which saves looking for those that do.
    """
    results = [Regularized(list(polygon), False) for polygon in polygons]
    usable = [number for number, polygon in enumerate(polygons) if polygon and min(map(len, polygon)) >= 3]
    if not usable:
        return results
    rings, source = _in_standard_order([polygons[number] for number in usable])
    if not len(source):
        return results
    rings, regular = _redrawn(rings, settings, are_apart=are_apart)
    coordinates = rings.points[rings.indices_from(rings.westernmost())].view(float).reshape(-1, 2)
    bounds = rings.bounds.tolist()
    for ring, ((number, place), flag) in enumerate(zip(source.tolist(), regular[rings.polygon].tolist())):
        polygon = results[usable[number]][0]
        polygon[place] = coordinates[bounds[ring] : bounds[ring + 1]].copy()
        results[usable[number]] = Regularized(polygon, flag)
    return results


def _redrawn(rings: Rings, settings: RegularizeSettings, *, are_apart: bool) -> tuple[Rings, np.ndarray]:
    mode = settings.mode
    near = np.array(touching_pairs(grow_boxes(rings.boxes[rings.shells], reach_m(settings) / 2)))
    group = group_linked(len(rings.shells), *near)
    # What is held back covers the joining of contacts.
    tolerance = settings.tolerance_m - 2 * CONTACT_M
    rings = _without_straight_vertices(with_contacts(rings))
    step = _stair_steps(rings, tolerance)
    # Detail is finer for a shed, or nothing would be left of it, and coarser where the pixels are.
    detail = np.clip(2.5 * step, _DETAIL * tolerance, 2 * tolerance)
    detail = np.minimum(detail, np.sqrt(rings.areas[rings.shells]) / 4)

    check_task_cancelled()
    directions = _directions(rings, detail)
    arcs = split_into_arcs(rings, directions)
    allowed = np.full(len(detail), tolerance)
    if closed := without_cracks(arcs, step > 0, tolerance):
        rings, moved = closed
        allowed -= moved
        arcs = split_into_arcs(rings, directions)
    check_task_cancelled()
    walls = find_walls(arcs, directions, detail, allowed, _HEADING_COUNTS[mode])
    aligned = near if settings.align else near[:, :0]
    neighbours = None if mode is Mode.ANY_ANGLE else aligned
    lines = fit_lines(arcs, walls, directions, detail, tolerance, neighbours)
    check_task_cancelled()
    sketch = sketch_corners(arcs, walls, lines, tolerance)
    if mode is Mode.CIRCLES:
        sketch = with_circles(arcs, sketch, tolerance)
    collisions = Collisions(arcs, group, tolerance, are_apart=are_apart)
    sketch = repair_sketch(arcs, sketch, allowed, collisions)

    redrawn = _without_straight_vertices(sketch.rings(arcs))
    check_task_cancelled()
    neatness = neatness_of(redrawn, detail, mode)
    is_better = worth_redrawing(neatness_of(rings, detail, mode), neatness, arcs.block)
    if not is_better.all():
        better = is_better[arcs.owner[arcs.arc]]
        sketch = join_sketches([sketch.only(better[sketch.vertex]), keep_vertices(arcs, np.flatnonzero(~better))])
        sketch = repair_sketch(arcs, sketch, allowed, collisions)
    is_tidied = is_better & (neatness.circles == 0) & (neatness.corners <= _MAX_TIDIED_CORNERS)
    is_tidied &= ~np.isin(group, group[neatness.corners > _SPRAWLING_CORNERS])
    shortest = np.minimum(SHORTEST_SIDE_M + CONTACT_M, 0.75 * detail) * is_tidied
    sketch = Tidier(arcs, shortest, allowed, collisions).tidy(sketch)
    redrawn = _without_straight_vertices(sketch.rings(arcs))
    return redrawn, neatness_of(redrawn, detail, mode).regular


def _stair_steps(rings: Rings, tolerance: float) -> np.ndarray:
    """Per polygon, the size of the pixels that it was traced from; 0 if it does not look traced."""
    lengths = np.abs(rings.sides)
    step = np.minimum.reduceat(lengths, rings.bounds[:-1])
    steps = lengths / step[rings.ring]
    turns = rings.sides[rings.after] / rings.sides
    all_square = rings.total(np.abs(turns.real * turns.imag) > 0.02 * dot(turns, turns)) == 0
    many_steps = (rings.total(steps < 1.01) >= 6) & (step < 1.5 * tolerance)
    # A building that nearly follows the rows has few steps, but all its sides are whole numbers of them.
    whole_steps = (rings.total(np.abs(steps - np.rint(steps)) > 0.02) == 0) & (step < _DETAIL * tolerance)
    is_traced = all_square & (many_steps | whole_steps)
    return (step * is_traced)[rings.shells]


def _directions(rings: Rings, detail: np.ndarray) -> np.ndarray:
    shells = rings.keeping(np.isin(rings.ring, rings.shells))
    chords = np.clip(shells.total(np.abs(shells.sides)) / (3.5 * detail), 8, 1000)
    return wall_directions(shells.points, shells.bounds, np.rint(chords).astype(np.intp))


def _in_standard_order(polygons: Sequence[Polygon]) -> tuple[Rings, np.ndarray]:
    """Order polygons, rings and vertices by position alone. Also gives each ring's polygon and place in the input.

    Polygons with a ring that encloses nothing are left out.
    """
    source = np.array([(number, place) for number, polygon in enumerate(polygons) for place in range(len(polygon))])
    listed = [ring for polygon in polygons for ring in polygon]
    coordinates = np.concatenate(listed).astype(float)
    if not (np.abs(coordinates) < 1e9).all():
        raise InputError(tr("A polygon has a coordinate that is no position in metres. Repair it, or check its CRS."))
    points = coordinates[:, 0] + 1j * coordinates[:, 1]
    rings = Rings(points, bounds_of(np.array([len(ring) for ring in listed])), source[:, 0])
    sound = ~np.isin(rings.polygon, rings.polygon[np.abs(rings.areas) < 1e-6])
    rings = rings.keeping(sound[rings.ring] & (rings.sides != 0))
    source = source[sound]
    if not len(source):
        return rings, source

    is_hole = source[:, 1] > 0
    step = np.where((rings.areas < 0) == is_hole, 1, -1)
    points = rings.points[rings.indices_from(rings.westernmost(), step=step[rings.ring])]
    shell = rings.shells[np.cumsum(~is_hole) - 1]
    first = points[rings.bounds[:-1]]
    second = points[rings.bounds[:-1] + 1]
    size = np.abs(rings.areas[shell]).round(6)
    order = np.lexsort((second, first, is_hole, shell, size, second[shell], first[shell]))
    index = ranges(rings.bounds[order], rings.bounds[order + 1])[1]
    return Rings(points[index], bounds_of(np.diff(rings.bounds)[order]), np.cumsum(~is_hole[order]) - 1), source[order]


def _without_straight_vertices(rings: Rings) -> Rings:
    """Drop repeated vertices, and those in the middle of a side unless another ring has them too."""
    rings = rings.keeping(rings.sides != 0)
    points = rings.points
    straight = distance_to_segment(points, points[rings.before], points[rings.after]) < 1e-7
    if not straight.any():
        return rings
    straight[straight] = ~np.isin(points[straight], points[~straight])
    return rings.keeping(~straight)
