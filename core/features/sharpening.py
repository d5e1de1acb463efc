"""Noise removal followed by edge enhancement."""

from __future__ import annotations

import cv2
import numpy as np

_LAPLACIAN_SHARPENING = np.array([[0, -1, 0], [-1, 5, -1], [0, -1, 0]], np.float32)


def smooth_and_sharpen(image: np.ndarray, *, sigma: float) -> np.ndarray:
    """A Gaussian low-pass of `sigma` pixels (0 for none), then 5 f less the four neighbours of f.

    `image` is float32, shaped (rows, columns[, bands]). The result overshoots at edges and is not clipped.
    """
    smooth = cv2.GaussianBlur(image, (0, 0), sigma) if sigma > 0 else image
    return cv2.filter2D(smooth, -1, _LAPLACIAN_SHARPENING).reshape(image.shape)
