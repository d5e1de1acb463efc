"""How far the edges around a pixel run in one direction, or in two at right angles."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from ..tiles.strips import strips


class EdgeField(NamedTuple):
    """The gradient's `strength` per pixel, and vectors (rows, columns, 2) of that length at multiples of its angle.

    At twice the angle, the vectors of parallel edges agree and those of perpendicular edges cancel. At four times
    the angle both agree. So the length of a mean of vectors, over the mean strength, is 1 for perfect order.
    """

    strength: np.ndarray
    parallel: np.ndarray
    square: np.ndarray


def edge_field(grey: np.ndarray) -> EdgeField:
    """Of a 2-D float32 image."""
    across, down = (cv2.Scharr(grey, -1, x, 1 - x, scale=1 / 32) for x in (1, 0))
    field = EdgeField(np.empty_like(across), *(np.empty((*grey.shape, 2), np.float32) for _ in range(2)))
    for rows in strips(grey.shape):
        x, y = across[rows], down[rows]
        field.strength[rows] = np.sqrt(x * x + y * y)
        inverse = 1 / (field.strength[rows] + np.float32(1e-6))
        cosine, sine = (x * x - y * y) * inverse, 2 * x * y * inverse
        field.parallel[rows] = cv2.merge([cosine, sine])
        field.square[rows] = cv2.merge([(cosine * cosine - sine * sine) * inverse, 2 * cosine * sine * inverse])
    return field
