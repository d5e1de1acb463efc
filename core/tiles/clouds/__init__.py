"""Cloud and glare, told from bright roofs and snow so that they do not set the white point.

All of these are among the brightest things in a scene, and may be wide and smooth. But roofs and snow end at sharp
edges, whereas cloud and glare fade out. A rounded patch that is burnt out above all else is glare too.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .chips import FRINGE_PX, Chip, large_parts, make_chip
from .glare import find_glare
from .rims import CORE_LEVEL, MIN_CORE_WIDTH_M, shows_cloud

_MIN_BRIGHTNESS = 1.4
_DARKEST_PX = 21


def find_clear(windows: Sequence[tuple[np.ndarray, np.ndarray]], pixel_m: float) -> list[np.ndarray] | None:
    """Which pixels of each window are clear of cloud and glare; None where the scene has neither.

    A window is its visible bands (bands, rows, columns), in any units, and their validity. The windows are judged
    together, and should come from all over the scene. They are too small to gain from threads.
    """
    if not _has_wide_brightness(windows, pixel_m):
        return None
    chips = [make_chip(*window) for window in windows]
    black, bright = np.percentile(np.concatenate([chip.grey[chip.valid] for chip in chips]), (0.5, 99.7)).tolist()
    zero = min(black, 0)
    ground = _ground(chips, black)
    is_bright = bright - zero > _MIN_BRIGHTNESS * (ground - zero)
    if not (is_bright and shows_cloud(chips, zero, ground, bright, pixel_m)):
        burnt = find_glare(chips, zero, bright, pixel_m)
        return burnt and [chip.valid & ~glare for chip, glare in zip(chips, burnt)]
    clear = [chip.valid for chip in chips]
    # Twice, since thin veils lift the first estimate of the ground.
    for _ in range(2):
        lit = _lit_ground([chip._replace(valid=mask) for chip, mask in zip(chips, clear)], black)
        clear = [mask & ~_veil(chip, black, lit, bright) for chip, mask in zip(chips, clear)]
    return clear if sum(map(np.count_nonzero, clear)) > 0.02 * sum(mask.size for mask in clear) else None


def _has_wide_brightness(windows: Sequence[tuple[np.ndarray, np.ndarray]], pixel_m: float) -> bool:
    """A quick look at every fourth pixel, which most clear scenes fail."""
    greys = [np.where(valid[::4, ::4], colours[:, ::4, ::4].mean(axis=0), np.inf) for colours, valid in windows]
    shown = np.concatenate([grey[grey < np.inf] for grey in greys])
    if not shown.size:
        return False
    black, bright = np.percentile(shown, (0.5, 99.7)).tolist()
    side = max(int(MIN_CORE_WIDTH_M / pixel_m / 4), 1)
    level = black + 0.6 * (bright - black)
    return any(((ndimage.minimum_filter(grey, side) > level) & (grey < np.inf)).any() for grey in greys)


def _is_crisp(chip: Chip, black: float) -> np.ndarray:
    return chip.valid & (chip.detail > 0.1 * (chip.grey - black))


def _ground(chips: Sequence[Chip], black: float) -> float:
    """Under wide cloud the median is cloud, so the ground is judged where it shows detail."""
    crisp = np.concatenate([chip.grey[_is_crisp(chip, black)] for chip in chips])
    return float(np.percentile(crisp, 50)) if crisp.size else np.inf


def _lit_ground(chips: Sequence[Chip], black: float) -> float:
    """Detail lies mostly in the dark, so this takes in the ground beside it."""
    beside = np.concatenate(
        [chip.grey[chip.valid & ndimage.maximum_filter(_is_crisp(chip, black), 11)] for chip in chips]
    )
    return float(np.percentile(beside, 80)) if beside.size else np.inf


def _veil(chip: Chip, black: float, ground: float, bright: float) -> np.ndarray:
    """Where even the darkest pixel all around is brighter than most ground, with a fringe; but not wide roofs."""
    darkest = ndimage.minimum_filter(np.where(chip.valid, chip.grey, np.inf), _DARKEST_PX)
    veil = chip.valid & (darkest > ground)
    roofs = np.zeros_like(chip.valid)
    for part in large_parts(veil, 1):
        rim = darkest[part & ~ndimage.minimum_filter(part, 3)]
        is_abrupt = rim.size and np.percentile(rim, 25) - ground > 0.6 * (darkest[part].max() - ground)
        if is_abrupt and darkest[part].max() < ground + CORE_LEVEL * (bright - ground):
            roofs |= part
    # Puffs and fingers are too narrow for that, but they are bright with no detail near.
    puffs = chip.valid & (chip.grey > 2 * ground - black) & ~ndimage.maximum_filter(_is_crisp(chip, black), 7)
    puffs &= ~ndimage.maximum_filter(roofs, _DARKEST_PX)
    return ndimage.maximum_filter(veil & ~roofs, _DARKEST_PX + 2 * FRINGE_PX) | ndimage.maximum_filter(
        puffs, 2 * FRINGE_PX + 1
    )
