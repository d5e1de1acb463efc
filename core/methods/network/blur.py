"""A narrow Gaussian blur in numpy alone, for the networks, which run without OpenCV."""

from __future__ import annotations

import numpy as np

from ...tiles.strips import strips

_REACH_SIGMAS = 4


def blur(image: np.ndarray, sigma_px: float) -> np.ndarray:
    """As scipy's `gaussian_filter` with mode "nearest", in float32. For a sigma under 1 it is three times as fast."""
    reach = int(_REACH_SIGMAS * sigma_px + 0.5)
    weights = np.exp(-0.5 * (np.arange(reach + 1) / sigma_px) ** 2)
    weights = (weights / (2 * weights.sum() - 1)).astype(np.float32)
    # One more row, into which the last one's pass along the rows may run.
    padded = np.pad(image.astype(np.float32, copy=False), ((reach, reach + 1), (reach, reach)), "edge")
    blurred, width = np.empty(image.shape, np.float32), padded.shape[1]
    for rows in strips(image.shape):
        flat = padded[rows.start : rows.stop + 2 * reach + 1].ravel()
        flat = _weighted_sums(_weighted_sums(flat, weights, width), weights, 1)
        blurred[rows] = flat[: (rows.stop - rows.start) * width].reshape(-1, width)[:, : image.shape[1]]
    return blurred


def _weighted_sums(flat: np.ndarray, weights: np.ndarray, step: int) -> np.ndarray:
    """Of each value and those `step`, twice `step` and so on to either side, for the values that have them all."""
    reach = len(weights) - 1
    count = len(flat) - 2 * reach * step
    shifted = [flat[start : start + count] for start in range(0, 2 * reach * step + 1, step)]
    sums = weights[0] * shifted[reach]
    for distance in range(1, reach + 1):
        pair = shifted[reach - distance] + shifted[reach + distance]
        pair *= weights[distance]
        sums += pair
    return sums
