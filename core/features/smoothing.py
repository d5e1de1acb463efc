"""Edge-preserving filters on grey levels: bilateral, joint bilateral, and non-local means by PatchMatch."""

from __future__ import annotations

import math

import numpy as np

from ..feedback import check_task_cancelled
from ..runtime.jit import kernel

_PATCH_RADIUS_PX = 2
_SEARCH_RADIUS_PX = 10
_ROUNDS = 4
NON_LOCAL_REACH_PX = _SEARCH_RADIUS_PX + 2 * _PATCH_RADIUS_PX + _ROUNDS
"""How far from a pixel `non_local_means` looks."""


def bilateral_reach_px(sigma_px: float) -> int:
    """The radius of the disc over which `bilateral` averages."""
    return max(math.floor(1.5 * sigma_px), 1)


def bilateral(image: np.ndarray, *, sigma_px: float, sigma_grey: float, guide: np.ndarray | None = None) -> np.ndarray:
    """Average each pixel of `image` (rows, columns) with those near it in place and in grey; returns float32.

    With a `guide`, likeness in grey is judged there: the joint bilateral filter.
    """
    if sigma_px <= 0 or sigma_grey <= 0:
        raise ValueError("sigma_px and sigma_grey must be positive")
    if guide is not None and guide.shape != image.shape:
        raise ValueError("guide must have the shape of image")
    reach = bilateral_reach_px(sigma_px)
    padded = _padded(image, reach)
    smooth = np.empty(image.shape, np.float32)
    _bilateral(
        padded, padded if guide is None else _padded(guide, reach), reach, sigma_px**-2.0, sigma_grey**-2.0, smooth
    )
    return smooth


def non_local_means(image: np.ndarray, *, origin: tuple[int, int] = (0, 0)) -> np.ndarray:
    """Rebuild `image` (rows, columns) from other patches of itself; returns float32.

    PatchMatch finds a near neighbour for every 5 x 5 patch, and a pixel is the mean of the 25 estimates that the
    neighbours of its patches give. The random search is seeded by each pixel's place, with the array's first pixel at
    `origin` (row, column), so overlapping tiles of one raster agree.
    """
    margin = _SEARCH_RADIUS_PX + 2 * _PATCH_RADIUS_PX
    padded = _padded(image, margin)
    offsets = np.zeros((*padded.shape, 2), np.int8)
    costs = np.full(padded.shape, np.inf, np.float32)
    for round_number in range(_ROUNDS):
        check_task_cancelled()
        _improve_matches(padded, offsets.copy(), offsets, costs, round_number, int(origin[0]), int(origin[1]))
    smooth = np.empty(image.shape, np.float32)
    _vote(padded, offsets, margin, smooth)
    return smooth


def _padded(image: np.ndarray, margin: int) -> np.ndarray:
    return np.ascontiguousarray(np.pad(image, margin, mode="reflect"), np.float32)


@kernel
def _bilateral(
    image: np.ndarray, guide: np.ndarray, reach: int, per_px2: float, per_grey2: float, smooth: np.ndarray
) -> None:
    # exp(-t) is taken as (1 - t / 32) ** 32, within 0.01 of it: unlike exp or a table, that runs in vector registers.
    # The floor keeps the powers clear of subnormal numbers, which are slow.
    steepness, floor = np.float32(per_grey2 / 64), np.float32(0.5)
    rows, columns = smooth.shape
    # A pair of pixels has one weight, which serves both. So a row also adds to the sums of the `reach` rows below.
    sums = np.zeros((reach + 1, image.shape[1]), np.float32)
    weights = np.zeros_like(sums)
    shared = np.empty(image.shape[1], np.float32)
    for row in range(rows + reach):
        slot = row % (reach + 1)
        for down in range(reach + 1):
            half, later = int(math.sqrt(reach * reach - down * down)), (row + down) % (reach + 1)
            for right in range(-half if down else 1, half + 1):
                nearness = np.float32(1 - (down * down + right * right) * per_px2 / 64)
                here, there, count = max(-right, 0), max(right, 0), image.shape[1] - abs(right)
                centre, likeness = guide[row, here:], guide[row + down, there:]
                values, own_sums, own_weights = image[row + down, there:], sums[slot, here:], weights[slot, here:]
                for column in range(count):
                    difference = likeness[column] - centre[column]
                    weight = max(nearness - difference * difference * steepness, floor)
                    weight *= weight
                    weight *= weight
                    weight *= weight
                    weight *= weight
                    weight *= weight
                    shared[column] = weight
                    own_sums[column] += weight * values[column]
                    own_weights[column] += weight
                values, own_sums, own_weights = image[row, here:], sums[later, there:], weights[later, there:]
                for column in range(count):
                    own_sums[column] += shared[column] * values[column]
                    own_weights[column] += shared[column]
        if row >= reach:
            values, own_sums, own_weights = image[row, reach:], sums[slot, reach:], weights[slot, reach:]
            for column in range(columns):
                smooth[row - reach, column] = (own_sums[column] + values[column]) / (
                    own_weights[column] + np.float32(1)
                )
        sums[slot].fill(0)
        weights[slot].fill(0)


@kernel
def _improve_matches(
    image: np.ndarray, earlier: np.ndarray, offsets: np.ndarray, costs: np.ndarray, number: int, top: int, left: int
) -> None:
    """Try two random offsets and those of two neighbours. Reading only the `earlier` round bounds the reach."""
    border, span = _SEARCH_RADIUS_PX + _PATCH_RADIUS_PX, 2 * _SEARCH_RADIUS_PX + 1
    side = 1 if number % 2 else -1
    for row in range(border, image.shape[0] - border):
        for column in range(border, image.shape[1] - border):
            seed = ((row + top) * 73856093 ^ (column + left) * 19349663 ^ number * 83492791) & 0x7FFFFFFF
            for trial in range(4):
                if trial < 2:
                    seed = ((seed ^ seed >> 15) * 1103515245 + 12345) & 0x7FFFFFFF
                    down, right = (seed >> 8) % span - _SEARCH_RADIUS_PX, (seed >> 8) // span % span - _SEARCH_RADIUS_PX
                else:
                    r, c = (row + side, column) if trial == 2 else (row, column + side)
                    down, right = earlier[r, c, 0], earlier[r, c, 1]
                if down == 0 and right == 0:
                    continue
                cost = np.float32(0)
                for r in range(row - _PATCH_RADIUS_PX, row + _PATCH_RADIUS_PX + 1):
                    for c in range(column - _PATCH_RADIUS_PX, column + _PATCH_RADIUS_PX + 1):
                        difference = image[r, c] - image[r + down, c + right]
                        cost += difference * difference
                    if cost >= costs[row, column]:
                        break
                if cost < costs[row, column]:
                    costs[row, column], offsets[row, column, 0], offsets[row, column, 1] = cost, down, right


@kernel
def _vote(image: np.ndarray, offsets: np.ndarray, margin: int, smooth: np.ndarray) -> None:
    for row in range(margin, image.shape[0] - margin):
        for column in range(margin, image.shape[1] - margin):
            total = 0.0
            for r in range(row - _PATCH_RADIUS_PX, row + _PATCH_RADIUS_PX + 1):
                for c in range(column - _PATCH_RADIUS_PX, column + _PATCH_RADIUS_PX + 1):
                    total += image[row + offsets[r, c, 0], column + offsets[r, c, 1]]
            smooth[row - margin, column - margin] = total / (2 * _PATCH_RADIUS_PX + 1) ** 2
