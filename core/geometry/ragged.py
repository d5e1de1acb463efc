"""Many short lists held end to end in one array, so that numpy works on all of them at once.

`bounds` has one entry more than there are runs: run i is `bounds[i]:bounds[i + 1]`.
"""

from __future__ import annotations

import numpy as np


def bounds_of(counts: np.ndarray) -> np.ndarray:
    bounds = np.zeros(len(counts) + 1, np.intp)
    counts.cumsum(out=bounds[1:])
    return bounds


def run_numbers(bounds: np.ndarray) -> np.ndarray:
    """The run of each element."""
    return np.arange(len(bounds) - 1).repeat(bounds[1:] - bounds[:-1])


def ranges(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For all of `range(starts[i], stops[i])`, end to end: i, and the value."""
    bounds = bounds_of(stops - starts)
    run = run_numbers(bounds)
    return run, np.arange(bounds[-1]) + (starts - bounds[:-1])[run]


def following(bounds: np.ndarray) -> np.ndarray:
    """The index of each element's successor, when every run is a loop. No run may be empty."""
    after = np.arange(1, bounds[-1] + 1)
    after[bounds[1:] - 1] = bounds[:-1]
    return after


def preceding(bounds: np.ndarray) -> np.ndarray:
    before = np.arange(-1, bounds[-1] - 1)
    before[bounds[:-1]] = bounds[1:] - 1
    return before


def argmax_by_run(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The index of each run's first maximum, rounding errors aside. No run may be empty."""
    highest = np.maximum.reduceat(values, bounds[:-1])
    hits = (values >= (highest - 1e-7).repeat(bounds[1:] - bounds[:-1])).nonzero()[0]
    return hits[hits.searchsorted(bounds[:-1])]


def sum_by(labels: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The total of real or complex `values` for each of `count` labels."""
    if np.iscomplexobj(values):
        return np.bincount(labels, values.real, count) + 1j * np.bincount(labels, values.imag, count)
    return np.bincount(labels, values, count).astype(float)
