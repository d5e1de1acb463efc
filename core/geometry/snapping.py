"""Giving a new outline the very walls of its neighbours."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .polygons import Polygon, sides


def snap(polygon: Polygon, neighbours: Sequence[np.ndarray], *, tolerance: float, metric: np.ndarray) -> Polygon:
    """Move each vertex onto a near corner of the rings `neighbours`, or else onto a near side.

    Neighbours' corners that lie near a side become vertices of it. `metric` turns a step into the units of
    `tolerance`. The result may cross itself where the polygon was narrower than that.

    >>> house = np.array([[0, 0], [4, 0], [4, 5], [0, 5]])
    >>> annex = [np.array([[4.3, 0.2], [7, 0], [7, 3], [4.3, 3]])]
    >>> snap(annex, [house], tolerance=0.5, metric=np.eye(2))[0].tolist()
    [[4.0, 0.0], [7.0, 0.0], [7.0, 3.0], [4.0, 3.0]]
    """
    if not neighbours:
        return polygon
    corners = np.concatenate(neighbours)
    steps = np.concatenate([sides(ring) for ring in neighbours])
    snapped = []
    for ring in polygon:
        along, from_sides = _project(ring, corners, steps, metric)
        from_corners = np.linalg.norm((ring[:, None] - corners) @ metric, axis=2)
        side = from_sides.argmin(axis=1)
        on_side = corners[side] + steps[side] * along[np.arange(len(ring)), side][:, None]
        moved = np.where((from_sides.min(axis=1) < tolerance)[:, None], on_side, ring)
        is_at_corner = from_corners.min(axis=1) < tolerance
        moved[is_at_corner] = corners[from_corners.argmin(axis=1)[is_at_corner]]
        snapped.append(_through_corners(moved, np.unique(corners, axis=0), tolerance, metric))
    return snapped if all(len(ring) > 2 for ring in snapped) else polygon


def _project(
    points: np.ndarray, starts: np.ndarray, steps: np.ndarray, metric: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each point and each side: how far along the side its nearest point lies, 0 to 1, and the distance to it."""
    offsets = (points[:, None] - starts) @ metric
    steps = steps @ metric
    along = np.clip((offsets * steps).sum(axis=2) / np.maximum((steps * steps).sum(axis=1), 1e-18), 0, 1)
    return along, np.linalg.norm(offsets - along[..., None] * steps, axis=2)


def _through_corners(ring: np.ndarray, corners: np.ndarray, tolerance: float, metric: np.ndarray) -> np.ndarray:
    along, distance = _project(corners, ring, sides(ring), metric)
    side = distance.argmin(axis=1)
    along = along[np.arange(len(corners)), side]
    is_vertex = (corners[:, None] == ring).all(axis=2).any(axis=1)
    is_taken_up = (distance.min(axis=1) < tolerance) & (along > 0) & (along < 1) & ~is_vertex
    order = np.argsort(np.concatenate([np.arange(len(ring)), (side + along)[is_taken_up]]))
    ring = np.concatenate([ring, corners[is_taken_up]])[order]
    return ring[sides(ring).any(axis=1)]
