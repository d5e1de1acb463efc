"""Arithmetic with 2 x 2 matrices that stays clear of BLAS, whose threads spin for a tenth of a second once woken."""

from __future__ import annotations

import numpy as np


def apply_matrix(points: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """points @ matrix, rounded alike wherever a vertex stands, so that shared vertices stay shared."""
    return points[:, :1] * matrix[0] + points[:, 1:] * matrix[1]


def inverse(matrix: np.ndarray) -> np.ndarray:
    """As `np.linalg.inv`."""
    (a, b), (c, d) = matrix.tolist()
    return np.array([[d, -b], [-c, a]]) / (a * d - b * c)
