"""Shadows pixel by pixel, after Tsai (2006) and Chung, Lin & Huang (2009), and the direction of the sun."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from .spectral import hue_and_value
from .thresholds import otsu

_SEPARABLE = 0.55
_CHUNG_QUANTILE = 0.95
_MIN_SPLIT_PX, _RING_PX = 16, 3
_LONGEST_SHIFT_M, _NEAR_M = 8.0, 4.0
_DARKNESS_WEIGHT, _DARK_NOISE = 0.7, 0.05
_SIDE_COSINE, _PEAK_SHARE = 0.6, 0.8


def tsai_ratio(rgb: np.ndarray) -> np.ndarray:
    """(H + 1) / (V + 1) of (rows, columns, 3) in 0..1. Shadow is what lies above its Otsu threshold."""
    hue, value = hue_and_value(*np.moveaxis(rgb, -1, 0))
    return (hue + 1) / (value + 1)


@dataclass(frozen=True)
class SuccessiveThresholds:
    """Chung's scheme: candidates by a global threshold, split by local ones, and tested against their surroundings."""

    knee: float
    spread: float
    threshold: float = 0.0

    @classmethod
    def fit(cls, colours: np.ndarray) -> SuccessiveThresholds:
        """Learn the global part from samples shaped (pixels, 3)."""
        ratio = _chung_ratio(colours)
        knee = float(np.quantile(ratio, _CHUNG_QUANTILE))
        spread = max(float(np.sqrt(np.mean(np.minimum(ratio - knee, 0) ** 2))), 1e-6)
        return cls(knee, spread, otsu(cls(knee, spread).ratio_map(colours)))

    def ratio_map(self, rgb: np.ndarray) -> np.ndarray:
        """The modified ratio in 0..1, which widens the gap between shadow and light."""
        return np.exp(-(np.minimum(_chung_ratio(rgb) - self.knee, 0) ** 2) / (4 * self.spread**2))

    def shadows(self, rgb: np.ndarray) -> np.ndarray:
        """The shadow mask of an image in 0..1, shaped (rows, columns, 3)."""
        ratio = self.ratio_map(rgb)
        candidates = ratio > self.threshold
        regions, _ = ndimage.label(candidates)
        shadow = np.zeros_like(candidates)
        for number, box in enumerate(ndimage.find_objects(regions), 1):
            box = tuple(slice(max(side.start - _RING_PX, 0), side.stop + _RING_PX) for side in box)
            region = regions[box] == number
            sure = _split_until_even(ratio[box], region)
            shadow[box] |= sure
            rest = region & ~sure
            if rest.any():
                ring = ndimage.binary_dilation(rest, iterations=_RING_PX) & ~candidates[box]
                shadow[box] |= rest & _is_shaded_copy(rgb[box][rest], rgb[box][ring])
        return shadow


def _chung_ratio(rgb: np.ndarray) -> np.ndarray:
    """H / (I + 1) with both in 8-bit levels."""
    return hue_and_value(*np.moveaxis(rgb, -1, 0))[0] / (rgb.mean(axis=-1) + 1 / 255)


def _split_until_even(ratio: np.ndarray, region: np.ndarray) -> np.ndarray:
    """The upper class of the region, taken again for as long as it falls clearly in two."""
    while np.count_nonzero(region) >= _MIN_SPLIT_PX:
        values = ratio[region]
        threshold = otsu(values)
        upper = values > threshold
        share = upper.mean()
        if share in (0, 1):
            break
        between = share * (1 - share) * (values[upper].mean() - values[~upper].mean()) ** 2
        if between <= _SEPARABLE * values.var():
            break
        region = region & (ratio > threshold)
    return region


def _is_shaded_copy(inside: np.ndarray, ring: np.ndarray) -> bool:
    """Whether colours (pixels, 3) are clearly darker than the lit ones around them, yet of like chromaticity."""
    if not len(ring):
        return False
    dark, lit = inside.mean(axis=0) + 1e-3, ring.mean(axis=0) + 1e-3
    return bool(dark.sum() < 0.75 * lit.sum() and np.abs(dark / dark.sum() - lit / lit.sum()).max() < 0.2)


def shadow_direction(azimuth_deg: float) -> tuple[float, float]:
    """The unit step (east, north) in which shadows fall when the sun stands that far clockwise from north."""
    return -float(np.sin(np.radians(azimuth_deg))), -float(np.cos(np.radians(azimuth_deg)))


def sun_azimuth(samples: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]], pixel_m: float) -> float | None:
    """Degrees clockwise from north, or None where nothing casts a shadow.

    Each sample is three maps in 0..1: what looks like a roof, a shadow mask, and brightness. A shadow is its caster
    moved away from the sun, so we look for the shift that lays most roof on shade, less what the opposite shift does.
    """
    reach = max(round(_LONGEST_SHIFT_M / pixel_m), 2)
    overlap = np.zeros((2 * reach + 1,) * 2)
    for roofs, shadow, brightness in samples:
        if shadow.any():
            # Darkness brings in the shadows that are too thin or too faint for the mask.
            shade = (shadow - _DARKNESS_WEIGHT * np.log(brightness + _DARK_NOISE)).astype(np.float32)
            casters = (roofs - roofs.mean()).astype(np.float32)
            overlap += cv2.matchTemplate(np.pad(shade - shade.mean(), reach), casters, cv2.TM_CCORR)
    overlap = overlap - overlap[::-1, ::-1]
    south, east = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    distance = np.maximum(np.hypot(south, east), 1)
    # Short shifts tell the side reliably, but lean towards the longer walls; the peak on that side does not.
    near = overlap * (distance <= max(_NEAR_M / pixel_m, 1)) / distance**2
    side = np.array([(near * south).sum(), (near * east).sum()])
    overlap *= (south * side[0] + east * side[1] > _SIDE_COSINE * distance * np.hypot(*side)) & (distance <= reach)
    if overlap.max() < 0.5:
        return None
    peak = np.maximum(overlap - _PEAK_SHARE * overlap.max(), 0)
    return float(np.degrees(np.arctan2(-(peak * east).sum(), (peak * south).sum())) % 360)
