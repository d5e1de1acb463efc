"""Shapes from their second moments."""

from __future__ import annotations

import numpy as np


def moment_rectangle(down: np.ndarray, across: np.ndarray, mixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Length and width, in pixels, of the rectangle whose rows and columns have these variances and this covariance.

    A side of n pixels has the variance (n² - 1) / 12:

    >>> [float(side) for side in moment_rectangle(np.array(2.0), np.array(4.0), np.array(0.0))]
    [7.0, 5.0]
    """
    middle = (down + across) / 2
    spread = np.hypot((down - across) / 2, mixed)
    return np.sqrt(12 * (middle + spread) + 1), np.sqrt(12 * (middle - spread) + 1)
