"""Merging of touching regions that are alike in colour and have no clear edge between them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..runtime.jit import kernel
from .union_find import root_of, unite

# The limit rises, so that boundaries are pooled between rounds. Pairs of large regions wait for the last rounds:
# until then, whether a roof has one neighbour or two does not depend on a link between them far away.
_SMALL_ROUNDS, _LARGE_ROUNDS = (1 / 6, 2 / 6, 3 / 6, 4 / 6, 5 / 6, 1, 1), (0.5, 1)
_LARGE_PX = 500
_SLIVER_PX = 2.0


def merge_regions(labels: np.ndarray, colours: np.ndarray, *, threshold: float, small_px: float) -> np.ndarray:
    """Merge regions, the most alike first, until all neighbours differ by about `threshold`. Label 0 stays as it is.

    The difference is the mean of two steps in `colours` (rows, columns, 3), each averaged along the common boundary:
    between the pixels on either side, and between the means of the original regions there. The mean of a whole merged
    road would depend on how much of it a tile holds. The difference counts for less where a region has under
    `small_px` pixels or is a sliver along the boundary. The result is int32, numbered from 1 without gaps.
    """
    labels = np.ascontiguousarray(labels, np.int32)
    edges = np.count_nonzero(labels[1:] != labels[:-1]) + np.count_nonzero(labels[:, 1:] != labels[:, :-1])
    sums, pairs, contact = _survey(labels, np.ascontiguousarray(colours, np.float32), int(labels.max()) + 1, edges)
    parent, sizes = np.arange(len(sums), dtype=np.int32), sums[:, 3].copy()
    count = _regroup(pairs, contact, parent)
    pairs, contact, means = pairs[:count], contact[:count], sums[:, :3] / np.maximum(sums[:, 3:], 1)
    # From here a boundary has its length, its summed contrast, and the summed step between the means.
    contact = np.hstack([contact, contact[:, :1] * (means[pairs[:, 0]] - means[pairs[:, 1]])]).astype(np.float32)
    for turn, share in enumerate(_SMALL_ROUNDS + _LARGE_ROUNDS):
        limit, lengths = float(threshold * share), contact[:, 0].astype(np.float64)
        steps = (contact[:, 1] + np.linalg.norm(contact[:, 2:], axis=1)) / (2 * lengths)
        costs = steps * _weight(sizes[pairs[:, 0]], sizes[pairs[:, 1]], lengths, float(small_px))
        cheap = np.flatnonzero(costs < limit)
        order = cheap[np.argsort(costs[cheap], kind="stable")]
        large = turn >= len(_SMALL_ROUNDS)
        _join(pairs[order], steps[order], lengths[order], parent, sizes, limit, float(small_px), large)
        count = _regroup(pairs, contact, parent)
        pairs, contact = pairs[:count], contact[:count]
    survives = (parent == np.arange(len(parent))) & (sizes > 0)
    survives[0] = False
    return np.cumsum(survives, dtype=np.int32)[parent][labels]


@kernel
def _survey(labels: np.ndarray, colours: np.ndarray, count: int, edges: int) -> tuple[np.ndarray, ...]:
    """Each region's colour sums and size; and the regions, length and summed contrast of pieces of boundary."""
    rows, columns = labels.shape
    sums = np.zeros((count, 4), np.float64)
    pairs, contact = np.empty((edges, 2), np.int32), np.empty((edges, 2), np.float32)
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
def _weight(one: Any, other: Any, length: Any, small: float) -> Any:
    """Of one boundary, or of arrays of them."""
    size = np.minimum(one, other)
    return np.sqrt(np.sqrt(np.minimum(size / small, 1.0)) * np.minimum(size / length / _SLIVER_PX, 1.0))


@kernel
def _regroup(pairs: np.ndarray, contact: np.ndarray, parent: np.ndarray) -> int:
    """Pool, in place, the pieces of boundary between the same two regions. Return how many remain."""
    first, following = np.zeros(len(parent), np.int32), np.empty(len(pairs), np.int32)
    used = 0
    for piece in range(len(pairs)):
        one, other = parent[pairs[piece, 0]], parent[pairs[piece, 1]]
        if one == other:
            continue
        # Lists hang from the later region: the earlier one may be a road with thousands of neighbours.
        if one < other:
            one, other = other, one
            for index in range(2, contact.shape[1]):
                contact[piece, index] = -contact[piece, index]
        found = first[one] - 1
        while found >= 0 and pairs[found, 1] != other:
            found = following[found] - 1
        for index in range(contact.shape[1]):
            if found >= 0:
                contact[found, index] += contact[piece, index]
            else:
                contact[used, index] = contact[piece, index]
        if found < 0:
            pairs[used, 0], pairs[used, 1] = one, other
            following[used], first[one] = first[one], used + 1
            used += 1
    return used


@kernel
def _join(
    pairs: np.ndarray,
    steps: np.ndarray,
    lengths: np.ndarray,
    parent: np.ndarray,
    sizes: np.ndarray,
    limit: float,
    small: float,
    large: bool,
) -> None:
    """Merge each pair, of two `large` regions or else not, that still differs by under `limit` when its turn comes."""
    for pair in range(len(pairs)):
        one, other = root_of(parent, np.int64(pairs[pair, 0])), root_of(parent, np.int64(pairs[pair, 1]))
        if one == other or (min(sizes[one], sizes[other]) >= _LARGE_PX) != large:
            continue
        if steps[pair] * _weight(sizes[one], sizes[other], lengths[pair], small) < limit:
            sizes[unite(parent, one, other)] = sizes[one] + sizes[other]
    for region in range(len(parent)):
        parent[region] = parent[parent[region]]
