"""How far apart two outlines of one building are."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.polygons import sides

_DISTANCES_AT_ONCE = 1 << 20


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
    # A repeated vertex makes a wall of no length.
    inverse = walls.conj() / np.maximum(np.abs(walls) ** 2, 1e-30)
    step = max(_DISTANCES_AT_ONCE // len(starts), 1)
    total = 0.0
    for first in range(0, len(vertices), step):
        offsets = vertices[first : first + step, None] - starts
        along = np.minimum(np.maximum((offsets * inverse).real, 0), 1)
        total += np.abs(offsets - along * walls).min(axis=1).sum()
    return float(total / len(vertices))


def _as_complex(rings: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate(rings) @ np.array([1, 1j])
