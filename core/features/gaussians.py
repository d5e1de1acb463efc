"""One multivariate Gaussian per class, evaluated for a whole image by matrix products."""

from __future__ import annotations

import numpy as np

from ..runtime.jit import kernel

# OpenBLAS spreads a larger matrix product over threads of its own, which compete with those of the tiles.
_MAX_PRODUCTS = 2**18
_BLOCKS_AT_ONCE = 16


def fit_densities(values: np.ndarray, membership: np.ndarray, *, noise: float) -> np.ndarray:
    """Fit each class to `values` (points, channels), weighted by `membership` (points, classes).

    `noise` is a deviation added in every direction, so that a class of one colour has a density too.
    The result is for `log_densities`.
    """
    weights = (membership + 1e-9) / (membership + 1e-9).sum(axis=0)
    first, second = np.triu_indices(values.shape[1])
    terms = []
    for weight, mean in zip(weights.T, weights.T @ values):
        covariance = (values - mean).T * weight @ (values - mean) + noise**2 * np.eye(len(mean))
        precision = np.linalg.inv(covariance)
        constant = -(mean @ precision @ mean + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2
        terms.append([constant, *(precision @ mean), *(precision[first, second] * np.where(first == second, -0.5, -1))])
    return np.array(terms, np.float32).T


def log_densities(image: np.ndarray, densities: np.ndarray) -> np.ndarray:
    """From float32 (..., channels) to (..., classes)."""
    points = np.ascontiguousarray(image, np.float32).reshape(-1, image.shape[-1])
    count, classes = densities.shape
    block = max(_MAX_PRODUCTS // densities.size, 2)
    result = np.empty((-(-len(points) // block), block, classes), np.float32)
    for start in range(0, len(result), _BLOCKS_AT_ONCE):
        found = result[start : start + _BLOCKS_AT_ONCE]
        terms = np.zeros((len(found), count, block), np.float32)
        _fill_terms(points[start * block : (start + len(found)) * block], terms)
        np.matmul(terms.transpose(0, 2, 1), densities, out=found)
    return result.reshape(-1, classes)[: len(points)].reshape(*image.shape[:-1], classes)


@kernel
def _fill_terms(points: np.ndarray, terms: np.ndarray) -> None:
    """1, the channels and their products in pairs, as (blocks, terms, points of a block)."""
    channels, block = points.shape[1], terms.shape[2]
    for number in range(len(terms)):
        own, rows = points[number * block : (number + 1) * block], terms[number]
        for at in range(len(own)):
            rows[0, at] = 1
            for channel in range(channels):
                rows[1 + channel, at] = own[at, channel]
        term = 1 + channels
        for first in range(1, 1 + channels):
            for second in range(first, 1 + channels):
                for at in range(len(own)):
                    rows[term, at] = rows[first, at] * rows[second, at]
                term += 1
