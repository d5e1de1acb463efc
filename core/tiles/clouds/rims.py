"""Whether the brightest things of a scene fade out as cloud does, or end at sharp edges as roofs and snow do."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .chips import MIN_PART_PX, Chip, large_parts

# Levels are shares of the way from the usual ground to the brightest things.
CORE_LEVEL = 0.7
_OPAQUE_LEVEL = 0.8
_FADING_LEVEL = 0.47
_MIN_CORE_M2 = 120
MIN_CORE_WIDTH_M = 12
_MAX_ROUGHNESS = 0.025
_MAX_KINK = 0.09
_MAX_TINT = 0.1
_MIN_SOFT_TO_SHARP = 0.7
# Along a ramp, the darkest pixel in each of these squares is darker by a step than that in the one before.
_RAMP_SQUARES_PX = (7, 13, 25)
_RAMP_STEP = 0.04
_RAMP_END_LEVEL = 0.75
_MAX_RAMP_DETAIL = 0.12
_MIN_RAMP_SHARE = 0.6
_MIN_RAMP_PX = 200


def shows_cloud(chips: Sequence[Chip], zero: float, ground: float, bright: float, pixel_m: float) -> bool:
    """Whether soft rims outweigh sharp ones; or, as white roofs may be many, enough rim is a steady ramp."""

    def measure(chip: Chip) -> tuple[int, ...]:
        level = ndimage.uniform_filter((chip.grey - ground) / (bright - ground), 3)
        rims = _rim_lengths(chip, level, zero, bright - ground, pixel_m)
        return *rims, _ramp_length(chip, level, zero, bright - ground)

    soft_px, sharp_px, ramp_px = np.sum(list(map(measure, chips)), 0).tolist()
    return bool(soft_px > _MIN_SOFT_TO_SHARP * sharp_px or ramp_px > _MIN_RAMP_PX)


def _rim_lengths(chip: Chip, level: np.ndarray, zero: float, span: float, pixel_m: float) -> tuple[int, int]:
    """Around wide and very bright things: the pixels of rims that fade out, and of those that are sharp."""
    soft_px = sharp_px = 0
    for part in large_parts(chip.valid & (level > CORE_LEVEL), max(_MIN_CORE_M2 / pixel_m**2, MIN_PART_PX)):
        rim = level[ndimage.maximum_filter(part, 7) & ~ndimage.maximum_filter(part, 3) & chip.valid]
        # A steep ramp is no edge: at an edge, a pixel differs from the mean around it.
        kinks = ndimage.maximum_filter(chip.detail, 5)[part & ~ndimage.minimum_filter(part, 3)] / span
        if rim.size and np.percentile(rim, 25) < _FADING_LEVEL and np.percentile(kinks, 75) > _MAX_KINK:
            sharp_px += rim.size
        elif (
            np.median(chip.detail[part]) < _MAX_ROUGHNESS * span
            and _is_wide(part, chip.valid, round(MIN_CORE_WIDTH_M / pixel_m) | 1)
            and _is_pale(chip.colours[:, part & (level >= np.median(level[part]))], zero)
        ):
            soft_px += rim.size
    return soft_px, sharp_px


def _ramp_length(chip: Chip, level: np.ndarray, zero: float, span: float) -> int:
    """Around what is very bright and hides all detail: the pixels of rim where brightness falls steadily, if most."""
    side = _RAMP_SQUARES_PX[-1]
    is_bright = chip.valid & (level > _OPAQUE_LEVEL)
    if np.count_nonzero(is_bright) < side**2 / 4:
        return 0
    is_blank = is_bright & (ndimage.uniform_filter(chip.detail, 3) < _MAX_ROUGHNESS * span)
    opaque = ndimage.maximum_filter(ndimage.minimum_filter(is_blank, side), side)
    if not opaque.any() or not _is_pale(chip.colours[:, opaque], zero):
        return 0
    rim = ndimage.maximum_filter(opaque, 3) & ~opaque & chip.valid
    shown = np.where(chip.valid, level, np.inf)
    near, middle, far = (ndimage.minimum_filter(shown, each)[rim] for each in _RAMP_SQUARES_PX)
    is_steady = (near > _FADING_LEVEL) & (middle < near - _RAMP_STEP) & (far < middle - _RAMP_STEP)
    is_smooth = ndimage.maximum_filter(chip.detail, _RAMP_SQUARES_PX[0])[rim] < _MAX_RAMP_DETAIL * span
    ramp_px = np.count_nonzero(is_steady & is_smooth & (far < _RAMP_END_LEVEL))
    return ramp_px if ramp_px > _MIN_RAMP_SHARE * len(near) else 0


def _is_wide(part: np.ndarray, valid: np.ndarray, side: int) -> bool:
    """No data beside it counts, since a burnt-out core at the raster's edge is taken for a margin."""
    inner = ndimage.minimum_filter(part | ndimage.maximum_filter(~valid, 3), side, mode="constant")
    return bool(inner.any() and (inner & ndimage.maximum_filter(part, side)).any())


def _is_pale(colours: np.ndarray, zero: float) -> bool:
    """Sand and ripe fields fade out too, but in finished 8-bit colours they are tinted."""
    tones = np.median(colours, axis=1) - zero
    return bool(tones.max() > 255 or tones.max() < 2 or np.ptp(tones) <= _MAX_TINT * tones.max())
