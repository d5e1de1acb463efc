"""Measures of a confusion matrix with any number of classes: rows are the map, columns the reference.

A ratio with an empty denominator is NaN.
"""

from __future__ import annotations

from typing import Any

import numpy as np


def ratio(numerator: Any, denominator: Any) -> Any:
    """Divide numbers or arrays, giving NaN where the denominator is zero."""
    return np.divide(numerator, np.where(np.equal(denominator, 0), np.nan, denominator))


def overall_accuracy(matrix: np.ndarray) -> float:
    """The share of all pixels on which the map and the reference agree."""
    agreed, mapped, _ = _margins(matrix)
    return float(ratio(agreed.sum(), mapped.sum()))


def users_accuracy(matrix: np.ndarray) -> np.ndarray:
    """Per class, the share of what was mapped as it that is it: precision."""
    agreed, mapped, _ = _margins(matrix)
    return ratio(agreed, mapped)


def producers_accuracy(matrix: np.ndarray) -> np.ndarray:
    """Per class, the share of the reference that was mapped as it: recall."""
    agreed, _, reference = _margins(matrix)
    return ratio(agreed, reference)


def f_score(matrix: np.ndarray) -> np.ndarray:
    """Per class, the harmonic mean of precision and recall; 0 for a class that only one side has."""
    agreed, mapped, reference = _margins(matrix)
    return ratio(2 * agreed, mapped + reference)


def iou(matrix: np.ndarray) -> np.ndarray:
    """Per class, intersection over union."""
    agreed, mapped, reference = _margins(matrix)
    return ratio(agreed, mapped + reference - agreed)


def kappa(matrix: np.ndarray) -> float:
    """Cohen's kappa: agreement beyond what the class totals give by chance."""
    agreed, mapped, reference = _margins(matrix)
    total = mapped.sum()
    chance = mapped @ reference
    return float(ratio(total * agreed.sum() - chance, total * total - chance))


def quantity_disagreement(matrix: np.ndarray) -> float:
    """The share that is wrong because the class totals differ (Pontius and Millones 2011)."""
    _, mapped, reference = _margins(matrix)
    return float(ratio(np.abs(mapped - reference).sum() / 2, mapped.sum()))


def allocation_disagreement(matrix: np.ndarray) -> float:
    """The share that is wrong because classes lie in the wrong place (Pontius and Millones 2011)."""
    agreed, mapped, reference = _margins(matrix)
    return float(ratio((np.minimum(mapped, reference) - agreed).sum(), mapped.sum()))


def _margins(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The diagonal and the totals of rows and columns, as floats: squares of pixel counts overflow integers."""
    counts = np.asarray(matrix, dtype=np.float64)
    return counts.diagonal(), counts.sum(axis=1), counts.sum(axis=0)
