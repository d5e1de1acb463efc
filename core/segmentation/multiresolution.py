"""Multiresolution segmentation (Baatz & Schaepe 2000) with a convexity constraint.

Objects merge round after round, all at once, and ties are broken by position on the whole grid. So no visiting order
exists, and a tile with a halo gets the objects that the whole raster would. Two objects merge if each is the other's
best fit. For speed, the first round may use the authors' simpler heuristic, in which each pixel joins its best fit.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..feedback import check_task_cancelled
from ..runtime.jit import kernel
from .union_find import unite

# An object is one row of floats. Its own terms of the cost are kept, so that a pair needs only those of the union.
_AREA, _PERIMETER, _TOP, _LEFT, _BOTTOM, _RIGHT, _OWN, _TIE, _MOMENTS = range(9)
_LEVELS = 255
_TIE_WEIGHT = 0.01
_CONVEX_BOUNDARY_SHARE = 0.9
# One-sided choices form chains, whose cost is that of several pairs. So they get only a share of the limit.
_ONE_SIDED_SHARE = 0.25

Weights = tuple[float, float, float]
"""Of colour in one band, of compactness and of smoothness."""


def multiresolution(
    bands: np.ndarray,
    scales: Sequence[float],
    *,
    shape_weight: float = 0.1,
    compactness: float = 0.5,
    convex_contrast: float | None = None,
    convex_area: float = 1.0,
    origin: tuple[int, int] = (0, 0),
    always_mutual: bool = False,
) -> list[np.ndarray]:
    """Nested objects at each of the rising `scales`, as int32 labels from 0, numbered in reading order.

    `bands` is (rows, columns, bands) in 0..1. Two objects merge while that adds less than the scale squared to their
    heterogeneity: area in pixels times the mean deviation of the bands in 8-bit levels, mixed with shape.

    With `convex_contrast`, an object of at least `convex_area` pixels stays as it is while it is a peak or a pit:
    above, or below, nearly all its surroundings by that much in the first band. `origin` is the first pixel's
    row and column on the whole grid. With `always_mutual`, the choice must be mutual from the first round on.

    >>> row = np.array([[[0.1], [0.1], [0.2], [0.2], [0.9], [0.9]]])
    >>> [labels.tolist() for labels in multiresolution(row, [3, 10])]
    [[[0, 0, 1, 1, 2, 2]], [[0, 0, 0, 0, 1, 1]]]
    """
    if list(scales) != sorted(scales):
        raise ValueError("scales must rise")
    weights = ((1 - shape_weight) / bands.shape[2], shape_weight * compactness, shape_weight * (1 - compactness))
    contrast = np.inf if convex_contrast is None else convex_contrast * _LEVELS
    one_sided_limit = -np.inf if always_mutual else _ONE_SIDED_SHARE * float(scales[0]) ** 2
    labels, objects, edges = _first_objects(np.ascontiguousarray(bands, np.float32), weights, one_sided_limit, origin)
    # Large arrays come from numpy, which gets fresh memory from the system in larger and so cheaper pages.
    costs = np.full(len(edges), np.nan, np.float32)
    chains = np.empty(edges.shape, np.int32)
    levels = []
    for scale in scales:
        renumberings = []
        while True:
            check_task_cancelled()
            frozen = _convex(objects, edges, contrast, float(convex_area))
            _fill_costs(objects, edges, costs, weights)
            best = _best_edges(edges, costs, frozen, float(scale) ** 2)
            numbers, merged, count = _merge(objects, edges, best)
            if count == len(objects):
                break
            kept = _rejoin(objects[:count], edges, costs, numbers, merged, chains)
            objects = objects[:count]
            edges = edges[:kept]
            costs = costs[:kept]
            renumberings.append(numbers)
        final = np.arange(len(objects), dtype=np.int32)
        for numbers in reversed(renumberings):
            final = final[numbers]
        labels = final[labels]
        levels.append(labels)
    return levels


def _first_objects(
    bands: np.ndarray, weights: Weights, limit: float, origin: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Join each pixel to its best neighbour. Returns labels, objects, and edges as rows of (first, second, length)."""
    rows, columns, band_count = bands.shape
    ties = np.empty((rows, columns), np.float32)
    labels = np.arange(rows * columns, dtype=np.int32)
    _fill_ties(ties, int(origin[0]), int(origin[1]))
    # The cost of shape is the same for any two pixels.
    shape_cost = weights[1] * (6 * np.sqrt(2) - 8)
    count = _link_pixels(bands, ties, weights[0] * _LEVELS, limit - shape_cost, labels)
    labels = labels.reshape(rows, columns)
    objects = np.zeros((count, _MOMENTS + 2 * band_count), np.float32)
    heads = np.full(count, -1, np.int32)
    chains = np.empty((2 * labels.size + 1, 3), np.int32)
    # Unsigned numbers spare the kernels a test for negative indices.
    edges = np.empty((_measure(bands, ties, labels.view(np.uint32), objects, heads, chains), 3), np.uint32)
    return labels, objects, edges[: _gather(heads, chains, edges, 0)]


@kernel
def _fill_ties(ties: np.ndarray, top: int, left: int) -> None:
    for row in range(ties.shape[0]):
        for column in range(ties.shape[1]):
            mixed = ((row + top) * 73856093 ^ (column + left) * 19349663) & 0x7FFFFFFF
            mixed = (mixed ^ mixed >> 15) * 1540483477 & 0x7FFFFFFF
            ties[row, column] = np.int32(mixed >> 11) * np.float32(_TIE_WEIGHT / 2**20)


@kernel
def _link_pixels(bands: np.ndarray, ties: np.ndarray, weight: float, limit: float, parent: np.ndarray) -> int:
    """Turn `parent` into each pixel's object's number, and return the number of objects."""
    rows, columns, band_count = bands.shape
    above = np.full(columns, np.inf, np.float32)
    below = np.empty(columns, np.float32)
    beside = np.full(columns + 1, np.inf, np.float32)
    for row in range(rows):
        next_row = min(row + 1, rows - 1)
        for column in range(columns):
            next_column = np.uint32(min(column + 1, columns - 1))
            across = down = np.float32(0)
            for band in range(band_count):
                across += abs(bands[row, column, band] - bands[row, next_column, band])
                down += abs(bands[row, column, band] - bands[next_row, column, band])
            beside[column + 1] = np.float32(weight) * across + abs(ties[row, column] - ties[row, next_column])
            below[column] = np.float32(weight) * down + abs(ties[row, column] - ties[next_row, column])
        beside[columns] = np.inf
        if row == next_row:
            below[:] = np.inf
        for column in range(columns):
            min_cost = np.float32(limit)
            step = 0
            costs = above[column], beside[column], beside[column + 1], below[column]
            for cost, way in zip(costs, (-columns, -1, 1, columns)):
                step = way if cost < min_cost else step
                min_cost = min(cost, min_cost)
            unite(parent, row * columns + column, row * columns + column + step)
        above, below = below, above
    # A parent comes before its children, and so has its number by their turn.
    count = 0
    for pixel in range(len(parent)):
        is_root = parent[pixel] == pixel
        parent[pixel] = count if is_root else parent[np.uint32(parent[pixel])]
        count += is_root
    return count


@kernel
def _measure(
    bands: np.ndarray, ties: np.ndarray, labels: np.ndarray, objects: np.ndarray, heads: np.ndarray, chains: np.ndarray
) -> int:
    """Fill in `objects`, and chain the pixel edges between them for `_gather`. Returns the number of those."""
    rows, columns, band_count = bands.shape
    chained = 0
    for row in range(rows):
        for column in range(columns):
            own = labels[row, column]
            area = objects[own, _AREA] + np.float32(1)
            if area == 1:
                objects[own, _TOP] = row
                objects[own, _LEFT] = column
                objects[own, _TIE] = ties[row, column]
                objects[own, _OWN] = np.nan
            objects[own, _AREA] = area
            objects[own, _BOTTOM] = row + 1
            objects[own, _LEFT] = min(objects[own, _LEFT], np.float32(column))
            objects[own, _RIGHT] = max(objects[own, _RIGHT], np.float32(column + 1))
            share = np.float32(1) / area
            for band in range(band_count):
                step = bands[row, column, band] * np.float32(_LEVELS) - objects[own, _MOMENTS + 2 * band]
                objects[own, _MOMENTS + 2 * band] += share * step
                objects[own, _MOMENTS + 2 * band + 1] += (np.float32(1) - share) * step * step
            inner = 0
            left = labels[row, max(column - 1, 0)]
            upper = labels[max(row - 1, 0), column]
            for other, exists in ((left, column > 0), (upper, row > 0)):
                # Written in any case and kept only if they differ: that is faster than a branch that is hard to guess.
                first = min(own, other)
                chains[chained, 0] = heads[first]
                chains[chained, 1] = max(own, other)
                chains[chained, 2] = 1
                heads[first] = chained if own != other else heads[first]
                chained += own != other
                inner += exists & (own == other)
            objects[own, _PERIMETER] += np.float32(4 - 2 * inner)
    return chained


@kernel
def _convex(objects: np.ndarray, edges: np.ndarray, contrast: float, min_area: float) -> np.ndarray:
    if contrast == np.inf or objects[:, _AREA].max() < min_area:
        return np.zeros(len(objects), np.bool_)
    relief = np.zeros(len(objects), np.int32)
    for edge in range(len(edges)):
        first = edges[edge, 0]
        second = edges[edge, 1]
        step = objects[first, _MOMENTS] - objects[second, _MOMENTS]
        rise = np.int64(edges[edge, 2]) * (int(step > contrast) - int(step < -contrast))
        relief[first] += rise
        relief[second] -= rise
    return (objects[:, _AREA] >= min_area) & (np.abs(relief) >= _CONVEX_BOUNDARY_SHARE * objects[:, _PERIMETER])


@kernel
def _fill_costs(objects: np.ndarray, edges: np.ndarray, costs: np.ndarray, weights: Weights) -> None:
    """Work out the objects' own terms, and the edges' costs, that are NaN."""
    of_colour = np.float32(weights[0])
    of_compactness = np.float32(weights[1])
    of_smoothness = np.float32(weights[2] / 2)
    for a in range(len(objects)):
        if np.isnan(objects[a, _OWN]):
            area = objects[a, _AREA]
            colour = np.float32(0)
            for at in range(_MOMENTS + 1, objects.shape[1], 2):
                colour += np.sqrt(area * objects[a, np.uint32(at)])
            box = objects[a, _BOTTOM] - objects[a, _TOP] + objects[a, _RIGHT] - objects[a, _LEFT]
            shape = objects[a, _PERIMETER] * (of_compactness * np.sqrt(area) + of_smoothness * area / box)
            objects[a, _OWN] = of_colour * colour + shape
    for edge in range(len(edges)):
        if not np.isnan(costs[edge]):
            continue
        a = edges[edge, 0]
        b = edges[edge, 1]
        area = objects[a, _AREA] + objects[b, _AREA]
        product = objects[a, _AREA] * objects[b, _AREA]
        colour = np.float32(0)
        for band in range((objects.shape[1] - _MOMENTS) // 2):
            mean = np.uint32(_MOMENTS + 2 * band)
            scatter = np.uint32(_MOMENTS + 2 * band + 1)
            step = objects[a, mean] - objects[b, mean]
            colour += np.sqrt(area * (objects[a, scatter] + objects[b, scatter]) + product * step * step)
        perimeter = objects[a, _PERIMETER] + objects[b, _PERIMETER] - np.float32(2 * edges[edge, 2])
        height = max(objects[a, _BOTTOM], objects[b, _BOTTOM]) - min(objects[a, _TOP], objects[b, _TOP])
        width = max(objects[a, _RIGHT], objects[b, _RIGHT]) - min(objects[a, _LEFT], objects[b, _LEFT])
        shape = perimeter * (of_compactness * np.sqrt(area) + of_smoothness * area / (height + width))
        tie = abs(objects[a, _TIE] - objects[b, _TIE])
        costs[edge] = of_colour * colour + shape - objects[a, _OWN] - objects[b, _OWN] + tie


@kernel
def _best_edges(edges: np.ndarray, costs: np.ndarray, frozen: np.ndarray, limit: float) -> np.ndarray:
    """Each object's cheapest edge under `limit`, or -1."""
    # A float's bits, once those of negative ones are flipped, rise with it. With the edge's number below them, the
    # best edge is a plain minimum.
    bits = costs.view(np.int32)
    none = np.int64(np.float32(limit).view(np.int32)) << 32
    keys = np.full(len(frozen), none, np.int64)
    for edge in range(len(edges)):
        a = edges[edge, 0]
        b = edges[edge, 1]
        key = np.int64(bits[edge] ^ (bits[edge] >> 31 & 0x7FFFFFFF)) << 32 | edge
        key = none if frozen[a] | frozen[b] else key
        keys[a], keys[b] = min(keys[a], key), min(keys[b], key)
    return np.where(keys < none, keys & 0x7FFFFFFF, -1).astype(np.int32)


@kernel
def _merge(objects: np.ndarray, edges: np.ndarray, best: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Merge mutual choices and close the gaps in place. Returns new numbers, who merged, and the objects left."""
    numbers = np.empty(len(objects), np.uint32)
    merged = np.zeros(len(objects), np.bool_)
    count = 0
    for b in range(len(objects)):
        partner = edges[np.uint32(best[b]), 0] if best[b] >= 0 else np.uint32(b)
        if (partner == b) | (best[partner] != best[b]):
            for at in range(objects.shape[1]):
                objects[np.uint32(count), at] = objects[b, at]
            numbers[b] = count
            count += 1
            continue
        merged[partner] = merged[b] = True
        a = numbers[b] = numbers[partner]
        area = objects[a, _AREA] + objects[b, _AREA]
        share = objects[b, _AREA] / area
        for band in range((objects.shape[1] - _MOMENTS) // 2):
            mean = np.uint32(_MOMENTS + 2 * band)
            scatter = np.uint32(_MOMENTS + 2 * band + 1)
            step = objects[b, mean] - objects[a, mean]
            objects[a, mean] += share * step
            objects[a, scatter] += objects[b, scatter] + objects[a, _AREA] * share * step * step
        for at in (_TOP, _LEFT):
            objects[a, at] = min(objects[a, at], objects[b, at])
        for at in (_BOTTOM, _RIGHT):
            objects[a, at] = max(objects[a, at], objects[b, at])
        objects[a, _PERIMETER] += objects[b, _PERIMETER]
        objects[a, _AREA] = area
        objects[a, _OWN] = np.nan
    return numbers, merged, count


@kernel
def _rejoin(
    objects: np.ndarray,
    edges: np.ndarray,
    costs: np.ndarray,
    numbers: np.ndarray,
    merged: np.ndarray,
    chains: np.ndarray,
) -> int:
    """Renumber the edges in place, and take those now inside an object off its perimeter. Returns how many are left."""
    # Only edges of merged objects can double up.
    heads = np.full(len(objects), -1, np.int32)
    kept = chained = 0
    for edge in range(len(edges)):
        a = edges[edge, 0]
        b = edges[edge, 1]
        length = edges[edge, 2]
        first = min(numbers[a], numbers[b])
        second = max(numbers[a], numbers[b])
        changed = merged[a] | merged[b]
        at = np.uint32(kept)
        edges[at, 0] = first
        edges[at, 1] = second
        edges[at, 2] = length
        costs[at] = costs[edge]
        kept += not changed
        at = np.uint32(chained)
        is_chained = changed & (first != second)
        chains[at, 0] = heads[first]
        chains[at, 1] = second
        chains[at, 2] = length
        heads[first] = chained if is_chained else heads[first]
        chained += is_chained
        objects[first, _PERIMETER] -= np.float32(2 * length * (first == second))
    total = _gather(heads, chains, edges, kept)
    costs[kept:total] = np.nan
    return total


@kernel
def _gather(heads: np.ndarray, chains: np.ndarray, edges: np.ndarray, kept: int) -> int:
    """Append one edge for each pair of objects to the `kept` ones, and return the new count.

    Each object's head leads to a list of `chains`: rows of (next row, other object, length).
    """
    places = np.full(len(heads), -1, np.int32)
    for owner in range(len(heads)):
        link = heads[owner]
        start = kept
        while link >= 0:
            row = np.uint32(link)
            other = np.uint32(chains[row, 1])
            is_new = places[other] < start
            at = np.uint32(kept if is_new else places[other])
            edges[at, 2] = chains[row, 2] + (0 if is_new else edges[at, 2])
            edges[at, 0] = owner
            edges[at, 1] = other
            places[other] = at
            kept += is_new
            link = chains[row, 0]
    return kept
