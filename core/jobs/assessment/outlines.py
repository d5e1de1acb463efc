"""How far apart two outlines of one building are."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ...feedback import check_task_cancelled
from ...footprints.squaring.plane import distance_to_segment
from ...geometry.polygons import sides
from ...geometry.ragged import ranges

_DISTANCES_AT_ONCE = 1 << 20
_VERTICES_AT_ONCE = 2048
_NEAR_WALLS = 8


def polis(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> float:
    """The PoLiS distance (Avbelj, Müller and Bamler 2015) between two shapes given as open rings of (x, y).

    It is the mean distance from the vertices of one to the outline of the other, averaged over both ways.
    """
    return (_mean_distance(first, second) + _mean_distance(second, first)) / 2


def orientation_error_deg(first_deg: float, second_deg: float) -> float:
    """The turn, 0 to 45 degrees, that lines up two buildings' walls. Which wall is the longer does not matter."""
    return abs((first_deg - second_deg + 45) % 90 - 45)


def _mean_distance(rings: Sequence[np.ndarray], outline: Sequence[np.ndarray]) -> float:
    vertices, starts = _as_complex(rings), _as_complex(outline)
    walls = _as_complex([sides(ring) for ring in outline])
    if len(vertices) * len(starts) > _DISTANCES_AT_ONCE:
        return _mean_distance_to_near_walls(vertices, starts, walls)
    return float(distance_to_segment(vertices[:, None], starts, starts + walls).min(axis=1).mean())


def _mean_distance_to_near_walls(vertices: np.ndarray, starts: np.ndarray, walls: np.ndarray) -> float:
    """For outlines too long to compare all with all: walls are cut to like lengths, and the nearest few are tried."""
    lengths = np.abs(walls)
    cuts = np.ceil(lengths / max(lengths.mean(), 1e-12)).astype(np.intp)
    wall, step = ranges(np.zeros(len(cuts), np.intp), cuts)
    pieces = walls[wall] / cuts[wall]
    starts = starts[wall] + step * pieces
    tree = cKDTree((starts + pieces / 2).view(float).reshape(-1, 2), balanced_tree=False)
    total = 0.0
    for first in range(0, len(vertices), _VERTICES_AT_ONCE):
        check_task_cancelled()
        some = vertices[first : first + _VERTICES_AT_ONCE]
        near = tree.query(some.view(float).reshape(-1, 2), min(_NEAR_WALLS, len(starts)))[1]
        total += distance_to_segment(some[:, None], starts[near], starts[near] + pieces[near]).min(axis=1).sum()
    return float(total / len(vertices))


def _as_complex(rings: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate(rings) @ np.array([1, 1j])
