"""Multiresolution segmentation (Baatz & Schaepe 2000) with a convexity constraint.

All mutually best neighbours merge at once, round after round, and ties are broken by position on the whole grid.
So no visiting order exists, and a tile with a halo gets the objects that the whole raster would.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..runtime.jit import kernel

# An object is one row of floats. Its own terms of the cost are kept, so that a pair needs only those of the union.
_AREA, _PERIMETER, _TOP, _LEFT, _BOTTOM, _RIGHT, _OWN, _TIE, _MOMENTS = range(9)
_LEVELS = 255
_TIE_WEIGHT = 0.01
_CONVEX_BOUNDARY_SHARE = 0.9


def multiresolution(
    bands: np.ndarray,
    scales: Sequence[float],
    *,
    shape_weight: float = 0.1,
    compactness: float = 0.5,
    convex_contrast: float | None = None,
    convex_area: float = 1.0,
    origin: tuple[int, int] = (0, 0),
) -> list[np.ndarray]:
    """Nested objects at each of the rising `scales`, as int32 labels from 0, numbered in reading order.

    `bands` is (rows, columns, bands) in 0..1. Two objects merge while that adds less than the scale squared to their
    heterogeneity: area in pixels times the mean deviation of the bands in 8-bit levels, mixed with shape.

    With `convex_contrast`, an object of at least `convex_area` pixels stays as it is while it is a peak or a pit:
    above, or below, nearly all its surroundings by that much in the first band. `origin` is the first pixel's
    row and column on the whole grid.
    """
    if list(scales) != sorted(scales):
        raise ValueError("scales must rise")
    rows, columns, band_count = bands.shape
    weights = ((1 - shape_weight) / band_count, shape_weight * compactness, shape_weight * (1 - compactness))
    contrast = np.inf if convex_contrast is None else convex_contrast * _LEVELS
    objects, edges = _pixels(np.ascontiguousarray(bands, np.float32), weights, int(origin[0]), int(origin[1]))
    costs = np.full(len(edges), np.nan, np.float32)
    labels = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    levels = []
    for scale in scales:
        renumberings = []
        while True:
            frozen = _convex(objects, edges, contrast, float(convex_area))
            best = _best_edges(objects, edges, costs, frozen, weights, float(scale) ** 2)
            numbers, merged, count = _merge(objects, edges, best, weights)
            if count == len(objects):
                break
            kept = _rejoin(edges, costs, numbers, merged, count)
            objects, edges, costs = objects[:count], edges[:kept], costs[:kept]
            renumberings.append(numbers)
        final = np.arange(len(objects), dtype=np.int32)
        for numbers in reversed(renumberings):
            final = final[numbers]
        labels = final[labels]
        levels.append(labels)
    return levels


@kernel
def _pixels(bands: np.ndarray, weights: tuple[float, ...], top: int, left: int) -> tuple[np.ndarray, np.ndarray]:
    """One object per pixel, with each band's mean and scatter, and edges as rows of (first, second, length)."""
    rows, columns, band_count = bands.shape
    objects = np.zeros((rows * columns, _MOMENTS + 2 * band_count), np.float32)
    # Unsigned numbers spare the kernels a test for negative indices.
    edges = np.ones((2 * rows * columns - rows - columns, 3), np.uint32)
    edge = 0
    for row in range(rows):
        for column in range(columns):
            here = row * columns + column
            objects[here, _AREA], objects[here, _PERIMETER] = 1, 4
            objects[here, _TOP], objects[here, _BOTTOM] = row, row + 1
            objects[here, _LEFT], objects[here, _RIGHT] = column, column + 1
            objects[here, _OWN] = 4 * weights[1] + weights[2]
            mixed = ((row + top) * 73856093 ^ (column + left) * 19349663) & 0x7FFFFFFF
            mixed = (mixed ^ mixed >> 15) * 1540483477 & 0x7FFFFFFF
            objects[here, _TIE] = (mixed >> 11) * (_TIE_WEIGHT / 2**20)
            for band in range(band_count):
                objects[here, _MOMENTS + 2 * band] = bands[row, column, band] * _LEVELS
            if column + 1 < columns:
                edges[edge, 0], edges[edge, 1] = here, here + 1
                edge += 1
            if row + 1 < rows:
                edges[edge, 0], edges[edge, 1] = here, here + columns
                edge += 1
    return objects, edges


@kernel
def _convex(objects: np.ndarray, edges: np.ndarray, contrast: float, min_area: float) -> np.ndarray:
    frozen = np.zeros(len(objects), np.bool_)
    largest = 0.0
    for each in range(len(objects)):
        largest = max(largest, objects[each, _AREA])
    if contrast == np.inf or largest < min_area:
        return frozen
    relief = np.zeros(len(objects), np.int32)
    for edge in range(len(edges)):
        first, second = edges[edge, 0], edges[edge, 1]
        step = objects[first, _MOMENTS] - objects[second, _MOMENTS]
        rise = np.int64(edges[edge, 2]) * (int(step > contrast) - int(step < -contrast))
        relief[first] += rise
        relief[second] -= rise
    for each in range(len(objects)):
        if objects[each, _AREA] >= min_area:
            frozen[each] = abs(relief[each]) >= _CONVEX_BOUNDARY_SHARE * objects[each, _PERIMETER]
    return frozen


@kernel
def _best_edges(
    objects: np.ndarray,
    edges: np.ndarray,
    costs: np.ndarray,
    frozen: np.ndarray,
    weights: tuple[float, ...],
    limit: float,
) -> np.ndarray:
    """Each object's cheapest edge under `limit`, or -1. Fills in the `costs` that are NaN."""
    for edge in range(len(edges)):
        if not np.isnan(costs[edge]):
            continue
        a, b = edges[edge, 0], edges[edge, 1]
        area, product = objects[a, _AREA] + objects[b, _AREA], objects[a, _AREA] * objects[b, _AREA]
        colour = np.float32(0)
        for at in range(_MOMENTS, objects.shape[1], 2):
            step = objects[a, at] - objects[b, at]
            colour += np.sqrt(area * (objects[a, at + 1] + objects[b, at + 1]) + product * step * step)
        perimeter = objects[a, _PERIMETER] + objects[b, _PERIMETER] - 2.0 * edges[edge, 2]
        height = max(objects[a, _BOTTOM], objects[b, _BOTTOM]) - min(objects[a, _TOP], objects[b, _TOP])
        width = max(objects[a, _RIGHT], objects[b, _RIGHT]) - min(objects[a, _LEFT], objects[b, _LEFT])
        shape = perimeter * (weights[1] * np.sqrt(area) + weights[2] * area / (2 * (height + width)))
        tie = abs(objects[a, _TIE] - objects[b, _TIE])
        costs[edge] = weights[0] * colour + shape - objects[a, _OWN] - objects[b, _OWN] + tie
    best = np.full(len(objects), -1, np.int32)
    lowest = np.full(len(objects), limit, np.float32)
    for edge in range(len(edges)):
        a, b, cost = edges[edge, 0], edges[edge, 1], costs[edge]
        if frozen[a] or frozen[b]:
            continue
        best[a], lowest[a] = edge if cost < lowest[a] else best[a], min(cost, lowest[a])
        best[b], lowest[b] = edge if cost < lowest[b] else best[b], min(cost, lowest[b])
    return best


@kernel
def _merge(
    objects: np.ndarray, edges: np.ndarray, best: np.ndarray, weights: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray, int]:
    """Merge mutual choices and close the gaps in place. Returns new numbers, who merged, and the objects left."""
    numbers, merged = np.empty(len(objects), np.uint32), np.zeros(len(objects), np.bool_)
    count = 0
    for a in range(len(objects)):
        if merged[a]:
            continue
        edge = best[a]
        if edge >= 0 and edges[edge, 0] == a and best[edges[edge, 1]] == edge:
            b = edges[edge, 1]
            merged[a], merged[b], numbers[b] = True, True, count
            area = objects[a, _AREA] + objects[b, _AREA]
            share, colour = objects[b, _AREA] / area, 0.0
            for at in range(_MOMENTS, objects.shape[1], 2):
                step = objects[b, at] - objects[a, at]
                objects[a, at] += share * step
                objects[a, at + 1] += objects[b, at + 1] + objects[a, _AREA] * share * step * step
                colour += np.sqrt(area * objects[a, at + 1])
            for at in (_TOP, _LEFT):
                objects[a, at] = min(objects[a, at], objects[b, at])
            for at in (_BOTTOM, _RIGHT):
                objects[a, at] = max(objects[a, at], objects[b, at])
            perimeter = objects[a, _PERIMETER] + objects[b, _PERIMETER] - 2.0 * edges[edge, 2]
            box = 2 * (objects[a, _BOTTOM] - objects[a, _TOP] + objects[a, _RIGHT] - objects[a, _LEFT])
            shape = perimeter * (weights[1] * np.sqrt(area) + weights[2] * area / box)
            objects[a, _AREA], objects[a, _PERIMETER], objects[a, _OWN] = area, perimeter, weights[0] * colour + shape
        for at in range(objects.shape[1]):
            objects[count, at] = objects[a, at]
        numbers[a] = count
        count += 1
    return numbers, merged, count


@kernel
def _rejoin(edges: np.ndarray, costs: np.ndarray, numbers: np.ndarray, merged: np.ndarray, count: int) -> int:
    """Renumber the edges in place, adding up those that now join the same two objects. Returns how many are left."""
    # Only edges of merged objects can double up. They are chained by their first object, then gathered.
    heads = np.full(count, -1, np.int32)
    chains = np.empty((len(edges), 3), np.int32)
    kept = chained = 0
    for edge in range(len(edges)):
        a, b = edges[edge, 0], edges[edge, 1]
        first, second = min(numbers[a], numbers[b]), max(numbers[a], numbers[b])
        if not (merged[a] or merged[b]):
            edges[kept, 0], edges[kept, 1], edges[kept, 2], costs[kept] = first, second, edges[edge, 2], costs[edge]
            kept += 1
        elif first != second:
            chains[chained, 0], chains[chained, 1], chains[chained, 2] = heads[first], second, edges[edge, 2]
            heads[first] = chained
            chained += 1
    places = np.full(count, -1, np.int32)
    for owner in range(count):
        link, start = heads[owner], kept
        while link >= 0:
            other = np.uint32(chains[link, 1])
            if places[other] >= start:
                edges[places[other], 2] += chains[link, 2]
            else:
                edges[kept, 0], edges[kept, 1], edges[kept, 2], costs[kept] = owner, other, chains[link, 2], np.nan
                places[other] = kept
                kept += 1
            link = chains[link, 0]
    return kept
