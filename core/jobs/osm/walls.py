"""Giving neighbours the very same vertices along the walls that they share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geometry.boxes import grow_boxes, touching_between, touching_pairs
from ...geometry.matrix2x2 import apply_matrix
from ...geometry.ragged import bounds_of, following, list_numbers


def share_walls(
    rings: Sequence[np.ndarray], owners: np.ndarray, to_metres: np.ndarray, snap_m: float
) -> list[np.ndarray]:
    """Open `rings` of (x, y), each of the building numbered in `owners`, redrawn so that shared walls share vertices.

    A vertex within `snap_m` of one of a lower-numbered building moves onto it. One that near to another building's
    side becomes a vertex of that side as well. Here a shed leans on the middle of a house's wall:

    >>> house = np.array([[0.0, 0], [9, 0], [9, 9], [0, 9]])
    >>> shed = np.array([[9.0, 2], [12, 2], [12, 5], [9, 5]])
    >>> share_walls([house, shed], np.array([0, 1]), np.eye(2), 0.05)[0].astype(int).tolist()
    [[0, 0], [9, 0], [9, 2], [9, 5], [9, 9], [0, 9]]
    """
    points = np.concatenate(rings)
    bounds = bounds_of(np.array([len(ring) for ring in rings]))
    owner = owners[list_numbers(bounds)]
    if owners.min() == owners.max():
        return list(rings)
    metres = apply_matrix(points - points[0], to_metres)
    moved_to = _snap_vertices(metres, owner, snap_m)
    side, vertex, along = _vertices_on_sides(metres, moved_to, following(bounds), owner, snap_m)
    starts = np.concatenate([np.arange(len(points)), side])
    order = np.lexsort((np.concatenate([np.zeros(len(points)), along]), starts))
    redrawn = points[np.concatenate([moved_to, vertex])[order]]
    return np.split(redrawn, starts[order].searchsorted(bounds[1:-1]))


def _nearest_of_each(keys: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """For each distinct key, the index of its least distance."""
    order = np.lexsort((distance, keys))
    return order[np.unique(keys[order], return_index=True)[1]]


def _snap_vertices(metres: np.ndarray, owner: np.ndarray, snap_m: float) -> np.ndarray:
    """The index of the vertex whose place each vertex takes."""
    earlier, later = np.sort(touching_pairs(grow_boxes(np.hstack([metres, metres]), snap_m / 2)), axis=0)
    earlier, later = np.where(owner[earlier] <= owner[later], (earlier, later), (later, earlier))
    distance = np.hypot(*(metres[earlier] - metres[later]).T)
    is_near = (distance <= snap_m) & (owner[earlier] != owner[later])
    earlier, later, distance = earlier[is_near], later[is_near], distance[is_near]
    nearest = _nearest_of_each(later, distance)
    moved_to = np.arange(len(metres))
    moved_to[later[nearest]] = earlier[nearest]
    while (moved_to[moved_to] != moved_to).any():
        moved_to = moved_to[moved_to]
    return moved_to


def _vertices_on_sides(
    metres: np.ndarray, moved_to: np.ndarray, after: np.ndarray, owner: np.ndarray, snap_m: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sides (by their first vertex), the foreign vertices that lie on them, and how far along, from 0 to 1."""
    starts = metres[moved_to]
    ends = starts[after]
    kept = np.unique(moved_to)
    side_boxes = grow_boxes(np.hstack([np.minimum(starts, ends), np.maximum(starts, ends)]), snap_m)
    side, near = touching_between(side_boxes, np.hstack([metres[kept]] * 2))
    vertex = kept[near]

    direction, offset = (ends - starts)[side], metres[vertex] - starts[side]
    along = (direction * offset).sum(axis=1) / np.maximum((direction**2).sum(axis=1), 1e-18)
    distance = np.hypot(*(offset - along[:, None] * direction).T)
    building_and_vertex = owner[side] * len(metres) + vertex
    is_foreign = ~np.isin(building_and_vertex, owner * len(metres) + moved_to)
    on_side = np.flatnonzero(is_foreign & (along > 0) & (along < 1) & (distance <= snap_m))
    # In a sharp corner a vertex is near two sides, and a ring may pass through it only once.
    chosen = on_side[_nearest_of_each(building_and_vertex[on_side], distance[on_side])]
    return side[chosen], vertex[chosen], along[chosen]
