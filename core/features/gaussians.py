"""One multivariate Gaussian per class, evaluated for a whole image."""

from __future__ import annotations

import numpy as np

from ..runtime.jit import kernel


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
    """From (rows, columns, channels) to float32 (rows, classes, columns), whose rows suit vector registers."""
    result = np.empty((image.shape[0], densities.shape[1], image.shape[1]), np.float32)
    _evaluate(np.ascontiguousarray(image, np.float32), np.ascontiguousarray(densities), result)
    return result


@kernel
def _evaluate(image: np.ndarray, densities: np.ndarray, result: np.ndarray) -> None:
    """A log density is a weighted sum of 1, the channels, and their products in pairs."""
    rows, columns, channels = image.shape
    terms = np.ones((len(densities), columns), np.float32)
    for row in range(rows):
        for channel in range(channels):
            for at in range(columns):
                terms[1 + channel, at] = image[row, at, channel]
        term = 1 + channels
        for first in range(1, 1 + channels):
            for second in range(first, 1 + channels):
                product, one, other = terms[term], terms[first], terms[second]
                for at in range(columns):
                    product[at] = one[at] * other[at]
                term += 1
        for k in range(densities.shape[1]):
            total = result[row, k]
            total.fill(densities[0, k])
            for term in range(1, len(terms)):
                values, weight = terms[term], densities[term, k]
                for at in range(columns):
                    total[at] += weight * values[at]
