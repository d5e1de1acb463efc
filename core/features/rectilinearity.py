"""How far the edges around a pixel run in one direction, or in two at right angles."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np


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
    strength = np.sqrt(across * across + down * down)
    inverse = 1 / (strength + np.float32(1e-6))
    cosine, sine = (across * across - down * down) * inverse, 2 * across * down * inverse
    square = [(cosine * cosine - sine * sine) * inverse, 2 * cosine * sine * inverse]
    return EdgeField(strength, cv2.merge([cosine, sine]), cv2.merge(square))
