"""The ground under a surface model: a plate that is pressed against it from below.

This is robust interpolation in the manner of Kraus and Pfeifer (1998): fit a smooth surface, take weight from the
points that lie above it, and fit again. The plate starts stiff, so that it spans woods and unmapped buildings, and
softens round by round, so that it rises into hilltops. It mainly resists a change of curvature, so slopes
and rounded hills are no harder than a plain.
"""

from __future__ import annotations

import math
from typing import Callable

import numpy as np
from scipy import linalg, ndimage, sparse

from ...feedback import Feedback

GroundAt = Callable[[np.ndarray], np.ndarray]
"""Elevations at points (n, 2); NaN where they are unknown."""

_MIN_POINTS = 12
# For each round: the length below which the plate cannot bend, and the height at which a point keeps half its weight.
_ROUNDS_M = ((20, 3), (15, 1.5), (10, 1), (7, 0.6), (5, 0.4), (4, 0.3), (4, 0.2), (4, 0.15), (4, 0.12), (4, 0.12))
# In the last rounds a point this far below, such as a pool or a matching error, loses half its weight too.
_PIT_M = 1.5
_ROUNDS_WITH_PITS = 4
# Over gaps wider than this, the plate flattens out and does not carry on a curve.
_CURVE_REACH_M = 35.0
_KNOT_SPACING_M = 5.0
_MAX_KNOTS_PER_SIDE = 80


def fit_ground(xy_m: np.ndarray, z_m: np.ndarray, extent_m: np.ndarray, feedback: Feedback) -> GroundAt | None:
    """The ground under points (n, 2) of which many may lie on trees or roofs; None if there are too few.

    The plate covers `extent_m`: the least x and y, and the greatest.

    >>> xy = np.mgrid[0:60:2, 0:60:2].reshape(2, -1).T.astype(float)
    >>> hillside = 100 + 0.2 * xy[:, 0]
    >>> wood = 12 * (np.hypot(*(xy - 30).T) < 15)
    >>> plate = fit_ground(xy, hillside + wood, np.array([[0, 0], [60, 60]]), Feedback())
    >>> plate(np.array([[30, 30]])).round(1).tolist()
    [106.0]
    """
    if len(z_m) < _MIN_POINTS:
        return None
    origin = extent_m[0]
    size = extent_m[1] - origin
    spacing = max(_KNOT_SPACING_M, float(np.sqrt(size.prod())) / _MAX_KNOTS_PER_SIDE)
    rows, columns = (size // spacing).astype(int) + 4
    design = _bilinear((xy_m - origin) / spacing, (rows, columns))
    bending = _bending(rows, columns, spacing)
    points_per_knot = len(z_m) / np.count_nonzero(design.getnnz(axis=0))
    level = np.median(z_m)
    fitted = np.zeros(rows * columns)
    for number, (length_m, half_weight_m) in enumerate([(_ROUNDS_M[0][0], np.inf), *_ROUNDS_M]):
        feedback.check_cancelled()
        above = z_m - level - design @ fitted
        weights = 1 / (1 + (np.maximum(above, 0) / half_weight_m) ** 4) + 1e-6
        if number > len(_ROUNDS_M) - _ROUNDS_WITH_PITS:
            weights /= 1 + (np.minimum(above, 0) / _PIT_M) ** 4
        weighted = design.T.multiply(weights).tocsr()
        stiffness = points_per_knot * weights.mean() * (length_m / spacing) ** 6
        fitted = _solve_banded(weighted @ design + stiffness * bending, weighted @ (z_m - level))
    lattice = fitted.reshape(rows, columns) + level
    return lambda at_m: ndimage.map_coordinates(lattice, ((at_m - origin) / spacing).T, order=1, mode="nearest")


def _bilinear(places: np.ndarray, shape: tuple[int, int]) -> sparse.csr_matrix:
    """The matrix that interpolates a lattice, flattened row by row, at (row, column) `places`."""
    corner = np.clip(np.floor(places).astype(int), 0, np.subtract(shape, 2))
    down, across = (places - corner).T
    shares = np.column_stack([(1 - down) * (1 - across), (1 - down) * across, down * (1 - across), down * across])
    knots = (corner[:, 0] * shape[1] + corner[:, 1])[:, None] + [0, 1, shape[1], shape[1] + 1]
    starts = 4 * np.arange(len(places) + 1)
    return sparse.csr_matrix((shares.ravel(), knots.ravel(), starts), (len(places), shape[0] * shape[1]))


def _bending(rows: int, columns: int, spacing_m: float) -> sparse.csr_matrix:
    """The plate's energy: third differences, some second, and a trace of first for points that lie in a line."""

    def differences(count: int, order: int) -> sparse.csr_matrix:
        matrix = sparse.csr_matrix(np.diff(np.eye(count), order, axis=0))
        return matrix.T @ matrix

    by_order = {3: 1.0, 2: (spacing_m / _CURVE_REACH_M) ** 2, 1: 1e-8}
    terms = {
        (down, order - down): share * math.comb(order, down)
        for order, share in by_order.items()
        for down in range(order + 1)
    }
    return sum(
        share * sparse.kron(differences(rows, down), differences(columns, across), "csr")
        for (down, across), share in terms.items()
    )


def _solve_banded(matrix: sparse.csr_matrix, right: np.ndarray) -> np.ndarray:
    lower = sparse.tril(matrix, format="coo")
    bands = np.zeros(((lower.row - lower.col).max() + 1, len(right)), order="F")
    bands[lower.row - lower.col, lower.col] = lower.data
    return linalg.solveh_banded(bands, right, overwrite_ab=True, lower=True, check_finite=False)
