"""Changes to the scene itself that the training data lacks: other roofing, a low sun, bright yards, ponds, trees."""

from __future__ import annotations

import cv2
import numpy as np
from numpy.random import Generator


def _soft(mask: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(mask.astype(np.float32), (0, 0), sigma)[..., None]


def smooth_noise(size: int, grain_px: tuple[float, float], rng: Generator) -> np.ndarray:
    """A square of noise with a deviation of about 1, whose blobs measure `grain_px` (rows, columns)."""
    cells = [max(2, round(size / grain)) for grain in grain_px]
    return cv2.resize(rng.standard_normal(cells, np.float32), (size, size), interpolation=cv2.INTER_CUBIC)


def _shifted(mask: np.ndarray, offset: np.ndarray) -> np.ndarray:
    return cv2.warpAffine(mask, np.column_stack([np.eye(2), offset]), mask.shape[1::-1], flags=cv2.INTER_NEAREST)


def _repaint_roofs(image: np.ndarray, ids: np.ndarray, darkening: float, rng: Generator) -> np.ndarray:
    """Roofing differs more between regions than land does."""
    gains = np.exp(rng.normal(-darkening, 0.3, (64, 1)) + rng.normal(0, 0.09, (64, 3))).astype(np.float32)
    gains[rng.random(64) < 0.3] = gains[0] = 1
    return image * cv2.GaussianBlur(gains[np.where(ids == 0, 0, ids % 63 + 1)], (0, 0), 1.2)


def _brighten_yards(image: np.ndarray, roofs: np.ndarray, pixel_m: float, rng: Generator) -> np.ndarray:
    """Sunlit lawns, sand and concrete can outshine every roof."""
    grain = rng.uniform(8, 22) / pixel_m
    patches = smooth_noise(len(image), (grain, grain), rng) + 0.15 * smooth_noise(
        len(image), (6, 6), rng
    ) > rng.uniform(0.3, 1.1)
    lit = image.mean(axis=2) > np.percentile(image[::4, ::4].mean(axis=2), 30)
    cover = _soft(patches & lit & (roofs == 0), rng.uniform(0.7, 1.6)) * np.float32(rng.uniform(0.5, 0.9))
    return image + cover * (
        np.float32(rng.uniform(0.55, 0.95)) * np.array((1, 0.98, 0.9), np.float32) + 0.3 * (image - 0.5) - image
    )


def _flood_ponds(image: np.ndarray, roofs: np.ndarray, pixel_m: float, rng: Generator) -> np.ndarray:
    """Still water is as even as a roof."""
    grain = rng.uniform(10, 25) / pixel_m
    dry = cv2.dilate(roofs, np.ones((9, 9), np.uint8)) > 0
    ponds = (smooth_noise(len(image), (grain, grain), rng) > rng.uniform(0.7, 1.3)) & ~dry
    water = (rng.uniform(0.12, 0.4) * rng.uniform((0.6, 0.9, 0.75), (1.05, 1.1, 1.25))).astype(np.float32)
    return image + _soft(ponds, rng.uniform(0.6, 1.2)) * (water - image)


def shadow_direction(image: np.ndarray, roofs: np.ndarray, rng: Generator) -> np.ndarray:
    """Towards the buildings' darkest side, so that new shadows lengthen the real ones."""
    angles = np.arange(8) * np.pi / 4 + rng.uniform(0, np.pi / 4)
    directions, grey = np.column_stack([np.cos(angles), np.sin(angles)]), image.mean(axis=2)
    beside = (_shifted(roofs, 4 * direction) > roofs for direction in directions)
    return directions[np.argmin([grey[side].mean() if side.any() else 1 for side in beside])]


def _lower_sun(image: np.ndarray, roofs: np.ndarray, pixel_m: float, rng: Generator) -> np.ndarray:
    """Long shadows of buildings, which have straight sides and even tone as roofs do, and streaks from bare trees."""
    direction, size = shadow_direction(image, roofs, rng), len(image)
    cast, length_px = roofs, rng.uniform(3, 20) / pixel_m
    for share in (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2):
        cast = cast | _shifted(cast, direction * length_px * share)
    shade = _soft(cast > roofs, rng.uniform(0.6, 1.1))
    if rng.random() < 0.5:
        streaks = smooth_noise(2 * size, (rng.uniform(2.5, 7), rng.uniform(12, 40)), rng)
        turn = cv2.getRotationMatrix2D((size, size), -np.degrees(np.arctan2(direction[1], direction[0])), 1)
        streaks = cv2.warpAffine(streaks, turn, (2 * size, 2 * size))[size // 2 :, size // 2 :][:size, :size]
        woods = smooth_noise(size, (45, 45), rng)
        shade = np.maximum(shade, 0.85 * np.clip(np.minimum(streaks + woods - 0.3, woods + 0.3) * 2, 0, 1)[..., None])
    darkest = np.percentile(image[::4, ::4], 2, axis=(0, 1)).astype(np.float32) * np.array(
        (0.9, 0.97, 1.08), np.float32
    )
    shaded = darkest + (image - darkest) * np.float32(rng.uniform(0.12, 0.42))
    return image + shade * (shaded - image)


def with_overhanging_trees(image: np.ndarray, ids: np.ndarray, pixel_m: float, rng: Generator) -> np.ndarray:
    """Copies of the crop's own trees, moved onto its roofs. More than half of each roof stays in view."""
    grey = image.mean(axis=2)
    roughness = cv2.blur(np.abs(grey - cv2.blur(grey, (5, 5))), (7, 7)) / (cv2.blur(grey, (7, 7)) + 0.05)
    red, green, blue = cv2.blur(image, (3, 3)).transpose(2, 0, 1)
    leaves = (green > red) & (green > 1.05 * blue) & (roughness > 0.04) & (ids == 0)
    crowns = cv2.morphologyEx(
        leaves.view(np.uint8), cv2.MORPH_OPEN, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (9, 9))
    )
    shadow_px = shadow_direction(image, (ids > 0).view(np.uint8), rng) * rng.uniform(1, 4) / pixel_m
    for _ in range(3):
        offset = rng.normal(0, 10 / pixel_m, 2).round()
        moved = _shifted(crowns, offset)
        is_swamped = np.bincount(ids.ravel(), (moved | crowns).ravel()) > 0.45 * np.bincount(ids.ravel())
        is_swamped[0] = False
        moved[is_swamped[ids]] = 0
        crowns = crowns | moved
        shaded = image * (1 - 0.5 * _soft(_shifted(moved, shadow_px) > crowns, 1))
        image = shaded + _soft(moved, 0.8) * (_shifted(image, offset) - shaded)
    return image


def restage(image: np.ndarray, ids: np.ndarray, pixel_m: float, panchromatic: bool, rng: Generator) -> np.ndarray:
    """Alter a square RGB crop in 0..1 at random. Tone misleads most without colour, so grey ones change most."""
    roofs = (ids > 0).astype(np.uint8)
    if rng.random() < (0.55 if panchromatic else 0.22):
        image = _repaint_roofs(image, ids, 0.55 if panchromatic else 0.15, rng)
    if rng.random() < (0.4 if panchromatic else 0.08):
        image = _brighten_yards(image, roofs, pixel_m, rng)
    if rng.random() < 0.05:
        image = _flood_ponds(image, roofs, pixel_m, rng)
    if rng.random() < (0.4 if panchromatic else 0.33):
        image = _lower_sun(image, roofs, pixel_m, rng)
    return np.clip(image, 0, 1)
