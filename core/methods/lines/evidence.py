"""What the image says for or against a rectangle, packed small so that scattered reads stay in the cache."""

from __future__ import annotations

import cv2
import numpy as np

from ...features.equalisation import grey_levels
from ...features.vegetation import is_vegetation
from ...runtime.jit import kernel
from ...tiles.tile import RGB, Tile
from ..base import Scene

# Kernels in other files compile these in, and numba's cache does not notice a change here: edit those files too.
EDGE_SCALE = 127
GREY, REDNESS, GREENNESS, PLANT = range(4)

NEUTRAL = 128
# A step of this many grey levels counts as half an edge. Stronger ones count little more: a faint roof is a roof too.
_HALF_EDGE_LEVELS = 40
_COLOUR_WEIGHTS = (2, 4)


def colour_planes(tile: Tile) -> np.ndarray:
    """uint8 (rows, columns, 4): grey; red less blue, and green less their mean, both about NEUTRAL; 1 for plants."""
    red, green, blue = (grey_levels(tile.band(role)) for role in RGB)
    purple = cv2.addWeighted(red, 0.5, blue, 0.5, 0)
    return cv2.merge(
        [
            cv2.addWeighted(purple, 2 / 3, green, 1 / 3, 0),
            cv2.addWeighted(red, 1, blue, -1, NEUTRAL),
            cv2.addWeighted(green, 1, purple, -1, NEUTRAL),
            is_vegetation(tile).view(np.uint8),
        ]
    )


def shows_colour(scene: Scene) -> bool:
    """False for panchromatic imagery, also where it is stored as three equal bands."""
    return any(colour_planes(tile)[tile.valid, REDNESS:PLANT].std(axis=0).max() > 1 for tile in scene.sample(8, 128))


def edge_vectors(enhanced: np.ndarray, planes: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """The edges of grey and colour together, as int8 shaped (rows, columns, 2).

    It holds EDGE_SCALE * strength * (cos 2a, sin 2a), for a gradient at angle a with a strength of 0..1. Its product
    with a side's own (cos 2a, sin 2a) is positive where an edge runs along the side, whichever flank is the brighter,
    negative where one crosses it, and nothing on average in foliage or noise.
    """
    field = np.zeros((*enhanced.shape, 2), np.int8)
    if min(enhanced.shape) < 3:
        return field
    images = [enhanced, *(cv2.blur(cv2.extractChannel(planes, plane), (3, 3)) for plane in (REDNESS, GREENNESS))]
    (ax, ay), (bx, by), (cx, cy) = (map(np.ravel, cv2.spatialGradient(image)) for image in images)
    _fill_field(ax, ay, bx, by, cx, cy, valid.ravel(), field.ravel())
    return field


@kernel
def _fill_field(
    grey_x: np.ndarray,
    grey_y: np.ndarray,
    red_x: np.ndarray,
    red_y: np.ndarray,
    green_x: np.ndarray,
    green_y: np.ndarray,
    valid: np.ndarray,
    field: np.ndarray,
) -> None:
    red_weight, green_weight = np.float32(_COLOUR_WEIGHTS[0]), np.float32(_COLOUR_WEIGHTS[1])
    for i in range(len(valid)):
        ax, bx, cx = np.float32(grey_x[i]), red_weight * np.float32(red_x[i]), green_weight * np.float32(green_x[i])
        ay, by, cy = np.float32(grey_y[i]), red_weight * np.float32(red_y[i]), green_weight * np.float32(green_y[i])
        xx, yy, xy = ax * ax + bx * bx + cx * cx, ay * ay + by * by + cy * cy, ax * ay + bx * by + cx * cy
        # Sobel's operator gives four times the step.
        scale = np.float32(EDGE_SCALE * valid[i]) / (xx + yy + np.float32((4 * _HALF_EDGE_LEVELS) ** 2))
        field[2 * i], field[2 * i + 1] = np.int8((xx - yy) * scale), np.int8((xy + xy) * scale)
