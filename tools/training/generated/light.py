"""From a canvas to its photograph: sunlight, cast shadows, and the lean of a slanted view."""

from __future__ import annotations

import cv2
import numpy as np

from ..restaging import shifted, smooth_noise
from .canvas import PIXEL_M, SIDE_PX, Canvas

_STOREY_M = 3.0


def _direction(angle: float) -> np.ndarray:
    return np.array([np.cos(angle), np.sin(angle)])


def _shadow(heights: np.ndarray, away_from_sun: np.ndarray, elevation: float) -> np.ndarray:
    reach = heights
    for step_px in (1, 2, 4, 8, 16, 32, 64, 128):
        reach = np.maximum(reach, shifted(reach, away_from_sun * step_px) - step_px * PIXEL_M * np.tan(elevation))
    return cv2.GaussianBlur((reach > heights + 0.3).astype(np.float32), (0, 0), 0.7)


def _sunlight(heights: np.ndarray, away_from_sun: np.ndarray, elevation: float) -> np.ndarray:
    """The direct light on each pixel, as a multiple of that on level ground."""
    south, east = np.gradient(heights, PIXEL_M)
    is_wall = np.hypot(east, south) > 1.5
    east[is_wall] = 0
    south[is_wall] = 0
    facing = 1 + (east * away_from_sun[0] + south * away_from_sun[1]) / np.tan(elevation)
    return np.clip(facing / np.sqrt(1 + east**2 + south**2), 0, 1.5) * (1 - _shadow(heights, away_from_sun, elevation))


def _leaning(canvas: Canvas, image: np.ndarray, wall_light: float) -> tuple[np.ndarray, np.ndarray]:
    """Everything is moved by its height, which shows walls. The label follows the roof."""
    rng = canvas.rng
    lean = _direction(rng.uniform(0, 2 * np.pi))
    metres_per_px = PIXEL_M / rng.uniform(0.02, 0.25)
    walls = rng.uniform(0.4, 0.8, (64, 1)) * rng.normal(1, 0.04, (64, 3)) * wall_light
    levels = (canvas.heights / metres_per_px).astype(int)
    leaning = image.copy()
    # A label moves as a whole, or the sides of chimneys would be holes in it.
    numbers = canvas.ids.ravel()
    mean_levels = np.bincount(numbers, levels.ravel()) / np.maximum(np.bincount(numbers), 1)
    roof_levels = np.rint(mean_levels).astype(int)[canvas.ids] * (canvas.ids > 0)
    ids = canvas.ids * (roof_levels == 0)
    for level in range(1, levels.max() + 1):
        rows, columns = np.nonzero(np.maximum(levels, roof_levels) >= level)
        own = canvas.ids[rows, columns]
        is_top = levels[rows, columns] <= level + 1
        has_windows = level * metres_per_px % _STOREY_M > 1.7
        wall = walls[own % 64] * np.where(has_windows & ((rows + columns) % 9 < 6), 0.55, 1)[:, None]
        column_step, row_step = np.rint(lean * level).astype(int)
        moved = np.clip(rows + row_step, 0, SIDE_PX - 1), np.clip(columns + column_step, 0, SIDE_PX - 1)
        leaning[moved] = np.where(is_top[:, None], image[rows, columns], wall)
        roof_level = roof_levels[rows, columns]
        ids[moved] = np.where(level > roof_level, ids[moved], own * (level == roof_level))
    return leaning, ids


def photograph(canvas: Canvas) -> tuple[np.ndarray, np.ndarray]:
    """The RGB image (uint8) and its ids."""
    rng = canvas.rng
    direct = _sunlight(canvas.heights, _direction(rng.uniform(0, 2 * np.pi)), np.radians(rng.uniform(35, 70)))
    sky = rng.uniform(0.3, 0.55) * np.array((0.9, 1, 1.15))
    stains = 1 + 0.035 * (smooth_noise(SIDE_PX, (9, 9), rng) + smooth_noise(SIDE_PX, (40, 40), rng))
    image = canvas.colours * (sky + (1 - sky) * direct[..., None]) * stains[..., None]
    image, ids = _leaning(canvas, image, rng.uniform(0.4, 1))
    image = cv2.GaussianBlur(image, (0, 0), rng.uniform(0.55, 0.9))
    return np.rint(255 * np.clip(image, 0, 1)).astype(np.uint8), ids
