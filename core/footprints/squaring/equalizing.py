"""Make nearly equal values equal: the directions of neighbours, the positions of walls that continue each other."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...geometry.disjoint_sets import root_of


def equalize(
    values: np.ndarray, weights: np.ndarray, room: np.ndarray, links: np.ndarray, *, period: float | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Join linked items, the most alike first, for as long as one value suits a whole group.

    `room`, (2, n), is how far each value may go down (negative) and up. `links` is (2, m). Values that differ by
    `period` are the same. Returns each item's new value, near the weighted mean, and one member of its group.

    >>> room = np.array([[-1, -1, -1], [1, 1, 1]])
    >>> new, group = equalize(np.array([0.0, 1.0, 2.5]), np.ones(3), room, np.array([[0, 1], [1, 2]]))
    >>> new.tolist(), group.tolist()
    ([0.5, 0.5, 2.5], [0, 0, 2])
    """

    def wrapped(difference: Any) -> Any:
        return difference if period is None else (difference + period / 2) % period - period / 2

    first = links.min(axis=0)
    second = links.max(axis=0)
    steps = wrapped(values[second] - values[first])
    # A group has no more room than any member, so two items that do not suit each other now never will.
    suit = (
        np.maximum(room[0, first], steps + room[0, second])
        <= np.minimum(room[1, first], steps + room[1, second]) + 1e-9
    )
    order = np.lexsort((second, first, np.abs(steps).round(7)))
    order = order[suit[order]]

    value = values.tolist()
    weight = weights.tolist()
    down, up = room.tolist()
    # Each join limits the next, so these groups are not the links' connected components.
    parent = list(range(len(value)))
    for one, other in zip(first[order].tolist(), second[order].tolist()):
        if parent[one] == parent[other]:
            continue
        one = root_of(parent, one)
        other = root_of(parent, other)
        step = wrapped(value[other] - value[one])
        low = max(down[one], step + down[other])
        high = min(up[one], step + up[other])
        if one != other and low <= high:
            weight[one] += weight[other]
            move = min(max(step * weight[other] / weight[one], low), high)
            value[one] = value[one] + move
            down[one] = low - move
            up[one] = high - move
            parent[other] = one
    group = np.array(parent, np.intp)
    while (group[group] != group).any():
        group = group[group]
    return np.array(value)[group], group
