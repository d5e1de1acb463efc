"""Many short lists held end to end in one array, so that numpy works on all of them at once.

`bounds` has one entry more than there are lists: list i is `bounds[i]:bounds[i + 1]`.
"""

from __future__ import annotations

import numpy as np


def bounds_of(counts: np.ndarray) -> np.ndarray:
    """The bounds of lists of these lengths."""
    bounds = np.zeros(len(counts) + 1, np.intp)
    counts.cumsum(out=bounds[1:])
    return bounds


def list_numbers(bounds: np.ndarray) -> np.ndarray:
    """The list of each element."""
    return np.arange(len(bounds) - 1).repeat(bounds[1:] - bounds[:-1])


def ranges(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For all of `range(starts[i], stops[i])`, end to end: i, and the value."""
    bounds = bounds_of(stops - starts)
    list_number = list_numbers(bounds)
    return list_number, np.arange(bounds[-1]) + (starts - bounds[:-1])[list_number]


def following(bounds: np.ndarray) -> np.ndarray:
    """The index of each element's successor, when every list is a loop. No list may be empty."""
    after = np.arange(1, bounds[-1] + 1)
    after[bounds[1:] - 1] = bounds[:-1]
    return after


def preceding(bounds: np.ndarray) -> np.ndarray:
    """The reverse of `following`."""
    before = np.arange(-1, bounds[-1] - 1)
    before[bounds[:-1]] = bounds[1:] - 1
    return before


def argmax_by_list(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The index of each list's first maximum, rounding errors aside. No list may be empty."""
    highest = np.maximum.reduceat(values, bounds[:-1])
    hits = (values >= (highest - 1e-7).repeat(bounds[1:] - bounds[:-1])).nonzero()[0]
    return hits[hits.searchsorted(bounds[:-1])]


def sum_by(labels: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The total of real or complex `values` for each of `count` labels."""
    if np.iscomplexobj(values):
        return np.bincount(labels, values.real, count) + 1j * np.bincount(labels, values.imag, count)
    return np.bincount(labels, values, count).astype(float)
