"""One multivariate Gaussian per class, evaluated for a whole image by one matrix product."""

from __future__ import annotations

import numpy as np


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
    points = image.reshape(-1, image.shape[-1])
    first, second = np.triu_indices(points.shape[1])
    result = np.empty((len(points), densities.shape[1]), np.float32)
    # The terms of a few thousand points at a time stay in the processor's cache.
    for start in range(0, len(points), 8192):
        channels = np.ascontiguousarray(points[start : start + 8192].T)
        terms = np.concatenate([np.ones_like(channels[:1]), channels, channels[first] * channels[second]])
        np.matmul(terms.T, densities, out=result[start : start + 8192])
    return result.reshape(*image.shape[:-1], -1)
