"""Straight edges on a coarse grid: how strong they are, and how far they run one way or meet at right angles."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from ..tiles.strips import strips

# Gradients per pixel, of grey in 0..1: that of noise, and that which counts as half a wall.
_NOISE, _HALF_WALL = 0.003, 0.04
_FAINT = 0.01


class StraightEdges(NamedTuple):
    """Sums or means over edges, in arrays of one shape. Each edge counts 0 to 1, by straightness and contrast.

    `parallel` and `square` are complex: the edges as vectors at twice, and at four times, their angle. Parallel edges
    add up in both, and perpendicular ones cancel in the first. So the second's excess is what meets at right angles.

    >>> road = StraightEdges(np.array(2.0), np.array(2 + 0j), np.array(2 + 0j))
    >>> corner = StraightEdges(np.array(2.0), np.array(1 - 1 + 0j), np.array(1 + 1 + 0j))
    >>> [(round(float(each.one_way), 1), round(float(each.right_angled), 1)) for each in (road, corner)]
    [(1.0, 0.0), (0.0, 1.0)]
    """

    strength: np.ndarray
    parallel: np.ndarray
    square: np.ndarray

    @property
    def one_way(self) -> np.ndarray:
        """0 to 1: the share of the edges that run in one direction and have no counterpart across it."""
        return np.abs(self.parallel) / (self.strength + _FAINT)

    @property
    def right_angled(self) -> np.ndarray:
        """0 to 1: the share of the edges that have a counterpart at right angles."""
        return np.maximum(np.abs(self.square) - np.abs(self.parallel), 0) / (self.strength + _FAINT)

    def blur(self, sigma: float) -> StraightEdges:
        """Gaussian means around each cell."""
        return StraightEdges(*(_like(each, cv2.GaussianBlur(_real(each), (0, 0), sigma)) for each in self))

    def box_blur(self, side: int) -> StraightEdges:
        """Means over a square around each cell."""
        return StraightEdges(*(_like(each, cv2.blur(_real(each), (side, side))) for each in self))


def find_straight_edges(grey: np.ndarray, step: int) -> StraightEdges:
    """The straight edges of a float32 image in cells of 2 `step` pixels, which must divide its sides.

    An edge is straight if the gradients agree over about `step` pixels, a power of two.
    """
    grey = shrink(grey, max(step // 2, 1))
    x, y = (cv2.Scharr(grey, -1, order, 1 - order, scale=1 / 32) for order in (1, 0))
    in_strips = [_double_angles(x[rows], y[rows], min(step, 2)) for rows in strips(grey.shape, step=2)]
    length, cosine, sine = (cv2.GaussianBlur(np.vstack(part), (7, 7), 1) for part in zip(*in_strips))
    agreeing = np.sqrt(cosine * cosine + sine * sine)
    straightness = agreeing / (length + _NOISE)
    strength = straightness * straightness * straightness * agreeing / (agreeing + _HALF_WALL)
    cosine, sine = cosine / (agreeing + 1e-6), sine / (agreeing + 1e-6)
    vectors = (cosine, sine), (cosine * cosine - sine * sine, 2 * cosine * sine)
    parallel, square = (cv2.merge([shrink(part * strength, 2) for part in vector]) for vector in vectors)
    return StraightEdges(shrink(strength, 2), parallel.view(np.complex64)[..., 0], square.view(np.complex64)[..., 0])


def _double_angles(x: np.ndarray, y: np.ndarray, factor: int) -> list[np.ndarray]:
    """The gradients' lengths, and their two components once their angles are doubled, all shrunk by `factor`."""
    across, down = x * x, y * y
    length = np.sqrt(across + down)
    inverse = np.float32(1) / (length + np.float32(1e-6))
    return [shrink(part, factor) for part in (length, (across - down) * inverse, 2 * x * y * inverse)]


def shrink(image: np.ndarray, factor: int) -> np.ndarray:
    """The means of squares of `factor` pixels, which must divide the image's sides."""
    size = image.shape[1] // factor, image.shape[0] // factor
    return image if factor == 1 else cv2.resize(image, size, interpolation=cv2.INTER_AREA)


def _real(image: np.ndarray) -> np.ndarray:
    return image[..., None].view(np.float32)


def _like(original: np.ndarray, real: np.ndarray) -> np.ndarray:
    return real.view(original.dtype).reshape(original.shape)
