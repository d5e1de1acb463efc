"""Measures of a confusion matrix with any number of classes: rows are the map, columns the reference.

A ratio with an empty denominator is NaN.
"""

from __future__ import annotations

from typing import Any

import numpy as np


def ratio(numerator: Any, denominator: Any) -> Any:
    """Divide numbers or arrays, giving NaN where the denominator is zero."""
    return np.divide(numerator, np.where(np.equal(denominator, 0), np.nan, denominator))


class Confusion:
    """The measures of one matrix. Those that are arrays have a value for each class."""

    def __init__(self, matrix: np.ndarray) -> None:
        # As floats, since squares of pixel counts overflow integers.
        counts = np.asarray(matrix, dtype=np.float64)
        agreed = counts.diagonal()
        mapped = counts.sum(axis=1)
        reference = counts.sum(axis=0)
        total = mapped.sum()
        chance = mapped @ reference
        self.overall_accuracy = ratio(agreed.sum(), total)
        self.users_accuracy = ratio(agreed, mapped)
        """The share of what was mapped as a class that is it: precision."""
        self.producers_accuracy = ratio(agreed, reference)
        """The share of the reference that was mapped as it: recall."""
        self.f_score = ratio(2 * agreed, mapped + reference)
        self.iou = ratio(agreed, mapped + reference - agreed)
        self.kappa = ratio(total * agreed.sum() - chance, total * total - chance)
        """Cohen's: agreement beyond what the class totals give by chance."""
        self.quantity_disagreement = ratio(np.abs(mapped - reference).sum() / 2, total)
        """The share that is wrong because the class totals differ (Pontius and Millones 2011)."""
        self.allocation_disagreement = ratio((np.minimum(mapped, reference) - agreed).sum(), total)
        """The share that is wrong because classes lie in the wrong place."""
