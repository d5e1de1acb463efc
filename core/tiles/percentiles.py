"""Percentiles of a whole sample, which cannot be shared among threads and so must be quick."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

_PROBES = 4096
# In ranks among the probes: about five standard errors at the median.
_SLACK = 160


def percentiles(values: np.ndarray, percents: Sequence[float]) -> list[float]:
    """As `np.percentile` for a flat array without NaN, but several times as fast as numpy 1 on a large one.

    A few probes tell between which values each percentile lies, and only what lies between those is put in order.

    >>> percentiles(np.arange(100_001)[::-1], (0.5, 50, 100))
    [500.0, 50000.0, 100000.0]
    """
    if len(values) < 8 * _PROBES:
        return np.percentile(values, percents).tolist()
    probes = np.sort(values[np.random.default_rng(0).integers(len(values), size=_PROBES)])
    return [_percentile(values, probes, percent) for percent in percents]


def _percentile(values: np.ndarray, probes: np.ndarray, percent: float) -> float:
    rank, guess = percent / 100 * (len(values) - 1), round(percent / 100 * _PROBES)
    is_under = values < (probes[guess - _SLACK] if guess >= _SLACK else -np.inf)
    is_within = values <= (probes[guess + _SLACK] if guess + _SLACK < _PROBES else np.inf)
    near, skipped = values[is_within ^ is_under], np.count_nonzero(is_under)
    ranks = [math.floor(rank) - skipped, math.ceil(rank) - skipped]
    if ranks[0] < 0 or ranks[1] >= len(near):
        return float(np.percentile(values, [percent])[0])
    return float(np.quantile(np.partition(near, ranks)[ranks], [rank % 1])[0])
