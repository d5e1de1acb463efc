"""Thresholds from a histogram."""

from __future__ import annotations

import numpy as np


def _class_moments(counts: np.ndarray) -> np.ndarray:
    """w0 m0² + w1 m1² for a split after each bin: the between-class variance, plus a constant."""
    shares = counts / max(counts.sum(), 1)
    below = np.cumsum(shares)
    moment = np.cumsum(shares * np.arange(len(counts)))
    above = below[-1] - below
    rest = moment[-1] - moment
    return moment**2 / np.maximum(below, 1e-12) + rest**2 / np.maximum(above, 1e-12)


def otsu(values: np.ndarray) -> float:
    """Otsu's threshold: the upper class is `values > threshold`. Equal values all fall in the lower class."""
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    if not high - low > 1e-4 * max(abs(low), abs(high)):
        return high
    counts, edges = np.histogram(values, 256, (low, high))
    moments = _class_moments(counts)[:-1]
    # Across an empty stretch every split is as good; its middle is the safest.
    best = np.flatnonzero(moments >= moments.max() * (1 - 1e-12))
    return float(edges[best[len(best) // 2] + 1])


def neighbourhood_valley_emphasis(counts: np.ndarray, *, window: int = 11) -> int:
    """The last bin of the lower class, after Fan and Lei (2012): Otsu's measure, weighted towards wide valleys."""
    if window < 1 or window % 2 == 0:
        raise ValueError(f"window must be odd and positive, not {window}")
    around = np.convolve(counts / max(counts.sum(), 1), np.ones(window))[window // 2 :][: len(counts)]
    return int(np.argmax(((1 - around) * _class_moments(counts))[:-1]))
