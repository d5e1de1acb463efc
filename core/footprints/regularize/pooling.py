"""Make nearly equal values equal: the directions of neighbours, the positions of walls that continue each other."""

from __future__ import annotations

import numpy as np


def pooled(
    values: np.ndarray, weights: np.ndarray, room: np.ndarray, links: np.ndarray, period: float | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Join linked items, the most alike first, for as long as one value suits a whole group.

    `room`, (2, n), is how far each value may go down (negative) and up. `links` is (2, m). Values that differ by
    `period` are the same. Returns each item's new value, near the weighted mean, and one member of its group.
    """

    def wrapped(difference: float) -> float:
        return difference if period is None else (difference + period / 2) % period - period / 2

    value, weight, (down, up) = values.tolist(), weights.tolist(), room.tolist()
    parent = list(range(len(value)))

    def root(item: int) -> int:
        while parent[item] != item:
            parent[item] = parent[parent[item]]
            item = parent[item]
        return item

    pairs = zip(links.min(axis=0).tolist(), links.max(axis=0).tolist())
    for _, one, other in sorted((round(abs(wrapped(value[j] - value[i])), 7), i, j) for i, j in pairs):
        one, other = root(one), root(other)
        step = wrapped(value[other] - value[one])
        low, high = max(down[one], step + down[other]), min(up[one], step + up[other])
        if one != other and low <= high:
            weight[one] += weight[other]
            move = min(max(step * weight[other] / weight[one], low), high)
            value[one], down[one], up[one], parent[other] = value[one] + move, low - move, high - move, one
    group = np.array([root(item) for item in range(len(value))], np.intp)
    return np.array(value)[group], group
