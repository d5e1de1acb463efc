"""Merging of touching regions that are alike in colour and have no clear edge between them."""

from __future__ import annotations

import numpy as np

from ..compiled import kernel
from .jseg import root_of

_ROUNDS = 6
_SLIVER_PX = 2.0


def merge_regions(labels: np.ndarray, colours: np.ndarray, *, threshold: float, small_px: float) -> np.ndarray:
    """Merge regions, the most alike first, until all neighbours differ by about `threshold`. Label 0 stays as it is.

    The difference is the mean of two distances in `colours` (rows, columns, 3): between the regions' means, and
    across their common boundary. It counts for less where a region has under `small_px` pixels or is a sliver
    along the boundary. The result is int32, numbered from 1 without gaps.
    """
    labels = np.ascontiguousarray(labels, np.int32)
    sums, pairs, contact = _survey(labels, np.ascontiguousarray(colours, np.float32), int(labels.max()) + 1)
    parent = np.arange(len(sums), dtype=np.int32)
    # The limit rises, so that boundaries are pooled between rounds; its last value is used twice.
    for step in range(1, _ROUNDS + 2):
        count, costs = _regroup(pairs, contact, parent, sums, float(small_px))
        pairs, contact = pairs[:count], contact[:count]
        limit = threshold * min(step / _ROUNDS, 1)
        cheap = np.flatnonzero(costs < limit)
        order = cheap[np.argsort(costs[cheap], kind="stable")]
        _join(order, pairs, contact, parent, sums, limit, float(small_px))
    survives = (parent == np.arange(len(parent))) & (sums[:, 3] > 0)
    survives[0] = False
    return np.cumsum(survives, dtype=np.int32)[parent][labels]


@kernel
def _survey(labels: np.ndarray, colours: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each region's colour sums and size; and the regions, length and summed contrast of pieces of boundary."""
    rows, columns = labels.shape
    sums = np.zeros((count, 4), np.float64)
    pairs, contact = np.empty((2 * labels.size, 2), np.int32), np.empty((2 * labels.size, 2), np.float32)
    used = 0
    for row in range(rows):
        for column in range(columns):
            label = labels[row, column]
            for band in range(3):
                sums[label, band] += colours[row, column, band]
            sums[label, 3] += 1
            for y, x in ((row, min(column + 1, columns - 1)), (min(row + 1, rows - 1), column)):
                if labels[y, x] == label or label == 0 or labels[y, x] == 0:
                    continue
                squares = 0.0
                for band in range(3):
                    squares += (colours[y, x, band] - colours[row, column, band]) ** 2
                pairs[used, 0], pairs[used, 1] = label, labels[y, x]
                contact[used, 0], contact[used, 1] = 1, np.sqrt(squares)
                used += 1
    return sums, pairs[:used], contact[:used]


@kernel
def _difference(sums: np.ndarray, one: int, other: int, contact: np.ndarray, pair: int, small: float) -> float:
    squares = 0.0
    for band in range(3):
        squares += (sums[one, band] / sums[one, 3] - sums[other, band] / sums[other, 3]) ** 2
    length, size = contact[pair, 0], sums[one, 3] * sums[other, 3] / (sums[one, 3] + sums[other, 3])
    weight = np.sqrt(np.sqrt(min(size / small, 1.0)) * min(size / length / _SLIVER_PX, 1.0))
    return weight * (np.sqrt(squares) + contact[pair, 1] / length) / 2


@kernel
def _regroup(
    pairs: np.ndarray, contact: np.ndarray, parent: np.ndarray, sums: np.ndarray, small: float
) -> tuple[int, np.ndarray]:
    """Pool, in place, the pieces of boundary between the same two regions. Return how many remain, and their costs."""
    first, following = np.zeros(len(parent), np.int32), np.empty(len(pairs), np.int32)
    used = 0
    for piece in range(len(pairs)):
        one, other = parent[pairs[piece, 0]], parent[pairs[piece, 1]]
        if one == other:
            continue
        # Lists hang from the later region: the earlier one may be a road with thousands of neighbours.
        one, other = max(one, other), min(one, other)
        found = first[one] - 1
        while found >= 0 and pairs[found, 1] != other:
            found = following[found] - 1
        if found >= 0:
            contact[found, 0] += contact[piece, 0]
            contact[found, 1] += contact[piece, 1]
            continue
        pairs[used, 0], pairs[used, 1] = one, other
        contact[used, 0], contact[used, 1] = contact[piece, 0], contact[piece, 1]
        following[used], first[one] = first[one], used + 1
        used += 1
    costs = np.empty(used, np.float64)
    for pair in range(used):
        costs[pair] = _difference(sums, np.int64(pairs[pair, 0]), np.int64(pairs[pair, 1]), contact, pair, small)
    return used, costs


@kernel
def _join(
    order: np.ndarray,
    pairs: np.ndarray,
    contact: np.ndarray,
    parent: np.ndarray,
    sums: np.ndarray,
    limit: float,
    small: float,
) -> None:
    for pair in order:
        one, other = root_of(parent, np.int64(pairs[pair, 0])), root_of(parent, np.int64(pairs[pair, 1]))
        if one != other and _difference(sums, one, other, contact, pair, small) < limit:
            one, other = min(one, other), max(one, other)
            parent[other] = one
            for index in range(4):
                sums[one, index] += sums[other, index]
    for region in range(len(parent)):
        parent[region] = parent[parent[region]]
