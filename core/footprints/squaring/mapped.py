"""Regularizing polygons in any map coordinates, with heights and measures, a block at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Callable

import numpy as np
from scipy.spatial import cKDTree

from ...feedback import Feedback, cancellable_task
from ...geometry.boxes import group_linked, touching_pairs
from ...geometry.matrix2x2 import apply_matrix, inverse
from ...geometry.packed import Packed
from ...geometry.polygons import Polygon
from . import Regularized, RegularizeSettings, reach_m, regularize

Metric = Callable[[float, float], np.ndarray]
"""The symmetric 2 x 2 matrix that turns a small step near (x, y) into metres."""

_BLOCK_VERTICES = 50_000
_SAME_SCALE_M = 1000.0


def regularize_mapped(
    polygons: Sequence[Polygon], settings: RegularizeSettings, metric: Metric, feedback: Feedback
) -> list[Regularized]:
    """As `regularize`. Rings may have columns after x and y: a new vertex takes those of the nearest old one."""
    boxes = np.array([[*polygon[0][:, :2].min(axis=0), *polygon[0][:, :2].max(axis=0)] for polygon in polygons])
    sizes = np.array([sum(map(len, polygon)) for polygon in polygons])
    results = dict(regularize_in_blocks(polygons.__getitem__, boxes, sizes, settings, metric, feedback))
    return [results[number] for number in range(len(polygons))]


def regularize_in_blocks(
    load: Callable[[int], Polygon],
    boxes: np.ndarray,
    sizes: np.ndarray,
    settings: RegularizeSettings,
    metric: Metric,
    feedback: Feedback,
) -> Iterator[tuple[int, Regularized]]:
    """Each polygon's number and result, in no order. Only a block of neighbours is `load`ed at a time.

    `boxes`, shaped (n, 4), and `sizes`, their numbers of vertices, describe the polygons.
    """
    done = 0
    total = sizes.sum()
    for members, to_metres in _blocks(boxes, sizes, reach_m(settings), metric, feedback):
        feedback.check_cancelled()
        with cancellable_task(feedback.cancelled):
            results = _regularize_block([load(member) for member in members], settings, to_metres)
        yield from zip(members, results)
        done += sizes[members].sum()
        feedback.progress(done / total)


def _blocks(
    boxes: np.ndarray, sizes: np.ndarray, reach: float, metric: Metric, feedback: Feedback
) -> Iterator[tuple[list[int], np.ndarray]]:
    """Whole groups of neighbours that have the same scale, and its matrix."""
    if not len(boxes):
        return
    # Cells are a power of two wide, so that they hardly depend on which polygon comes first.
    cell_size = 2 ** np.floor(np.log2(_SAME_SCALE_M / np.abs(metric(*boxes[0, :2])).max()))
    cells, cell = np.unique(np.trunc(boxes[:, :2] / cell_size) @ np.array([1, 1j]), return_inverse=True)
    matrices = np.empty((len(cells), 2, 2))
    for number, corner in enumerate(cells * cell_size):
        feedback.check_cancelled()
        matrices[number] = metric(corner.real, corner.imag)
    margins = (reach * np.abs(np.linalg.inv(matrices)).sum(axis=1))[cell]
    group = group_linked(len(boxes), *touching_pairs(boxes + np.hstack([-margins, margins])))
    group_cell = np.full(group.max() + 1, len(cells))
    np.minimum.at(group_cell, group, cell)

    scale = np.unique(matrices.reshape(-1, 4), axis=0, return_inverse=True)[1].ravel()[group_cell]
    order = np.lexsort((group, group_cell[group], scale[group]))
    starts = np.flatnonzero(np.diff(group[order], prepend=-1))
    # A block ends with the group that fills it, or where the scale changes.
    filled = (np.cumsum(sizes[order]) - sizes[order])[starts] // _BLOCK_VERTICES
    is_first = (np.diff(filled) != 0) | (np.diff(scale[group[order[starts]]]) != 0)
    for members in np.split(order, starts[1:][is_first]):
        yield members.tolist(), matrices[group_cell[group[members[0]]]]


def _regularize_block(
    polygons: list[Polygon], settings: RegularizeSettings, to_metres: np.ndarray
) -> list[Regularized]:
    given = Packed.of([[ring[:, :2] for ring in polygon] for polygon in polygons])
    old = given.points
    origin = old.min(axis=0)
    old_m = apply_matrix(old - origin, to_metres)
    redrawn = regularize(replace(given, points=old_m).polygons(), settings)
    drawn = Packed.of([polygon for polygon, _ in redrawn])
    new_m = drawn.points
    new = apply_matrix(new_m, inverse(to_metres)) + origin
    # A vertex that stayed gets its very own coordinates back.
    distance, nearest = cKDTree(old_m).query(new_m)
    new[distance == 0] = old[nearest[distance == 0]]
    return [
        Regularized([_with_extras(*rings, to_metres) for rings in zip(shape, polygon)], regular)
        for shape, polygon, (_, regular) in zip(replace(drawn, points=new).polygons(), polygons, redrawn)
    ]


def _with_extras(new: np.ndarray, old: np.ndarray, to_metres: np.ndarray) -> np.ndarray:
    if old.shape[1] == 2:
        return new
    return np.hstack([new, old[cKDTree(old[:, :2] @ to_metres).query(new @ to_metres)[1], 2:]])
