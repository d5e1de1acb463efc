"""From a building's measures to the chance that it matches a real one, by logistic regression."""

from __future__ import annotations

import numpy as np
from scipy import special

from ...footprints.attributes import Measures

# Beyond the size of a large house, a shape is no likelier to be right, and more often a merged block.
_LARGE_HOUSE_M2 = 250.0


def predictors(measures: Measures) -> np.ndarray:
    """What a calibration weighs, shaped (buildings, 5): a constant, sureness, size below and above a large house's,
    and how ragged the outline is. None depends on squaring."""
    sureness = special.logit(np.clip(measures.mean_score, 0.01, 0.99))
    area_m2 = np.maximum(measures.traced_area_m2, 1.0)
    size = np.log(area_m2 / _LARGE_HOUSE_M2)
    raggedness = np.log(np.maximum(measures.traced_perimeter_m / (4 * np.sqrt(area_m2)), 1.0))
    return np.column_stack([np.ones(len(size)), sureness, np.minimum(size, 0), np.maximum(size, 0), raggedness])


def chance_of_match(measures: Measures, calibration: tuple[float, ...]) -> np.ndarray:
    """Each building's chance of an IoU over 0.5 with a real one; without a `calibration`, its mean probability."""
    values = predictors(measures)
    if len(calibration) != values.shape[1]:
        return measures.mean_score
    # Not a matrix product, whose rounding depends on how many buildings come at once.
    return special.expit((values * calibration).sum(axis=1))
