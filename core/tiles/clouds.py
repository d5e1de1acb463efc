"""Cloud and glare, told from bright roofs and snow so that they do not set the white point.

All of these are among the brightest things in a scene, and may be wide and smooth. But roofs and snow end at sharp
edges, whereas cloud and glare fade out. A rounded patch that is burnt out far above all else is glare too.
"""

from __future__ import annotations

import builtins
from collections.abc import Iterator, Sequence
from typing import Any, Callable, NamedTuple

import numpy as np
from scipy import ndimage

# Levels are shares of the way from the usual ground to the brightest things.
_CORE_LEVEL, _FADING_LEVEL = 0.7, 0.47
_MIN_CORE_M2, _MIN_GLARE_M2, _MIN_PART_PX = 120, 300, 150
_MAX_ROUGHNESS, _MAX_KINK, _MAX_TINT = 0.025, 0.09, 0.1
_MIN_BRIGHTNESS, _MIN_CORE_WIDTH_M = 1.4, 12
# Glare lies within a share of the brightest value, and outshines all else by a factor: flat, or nearly so.
_GLARES = ((0.002, 1.5), (0.15, 2.5))
_MAX_SQUARENESS, _GAP_PX = 0.6, 25
_DARKEST_PX, _FRINGE_PX = 21, 8
_MIN_CLEAR_WINDOWS = 4


class _View(NamedTuple):
    colours: np.ndarray
    valid: np.ndarray
    grey: np.ndarray
    detail: np.ndarray
    """How far each pixel lies from the mean of those around it."""


def find_clear(
    windows: Sequence[tuple[np.ndarray, np.ndarray]], pixel_m: float, map: Callable[..., Iterator[Any]] = builtins.map
) -> list[np.ndarray] | None:
    """Which pixels of each window are clear of cloud and glare; None where the scene has neither.

    A window is its visible bands (bands, rows, columns), in any units, and their validity. The windows are judged
    together, and should come from all over the scene. One that holds cloud is left out whole if enough others remain.
    `map` may work on several threads.
    """
    if not _has_wide_brightness(windows, pixel_m):
        return None
    views = list(map(lambda window: _view(*window), windows))
    black, bright = np.percentile(np.concatenate([view.grey[view.valid] for view in views]), (0.5, 99.7)).tolist()
    zero = min(black, 0)
    ground = _ground(views, black)
    soft_px = sharp_px = 0
    if bright - zero > _MIN_BRIGHTNESS * (ground - zero):
        soft_px, sharp_px = np.sum(list(map(lambda view: _rim_lengths(view, zero, ground, bright, pixel_m), views)), 0)
    if soft_px <= 0.7 * sharp_px:
        burnt = _burnt_out(views, zero, pixel_m)
        return burnt and [view.valid & ~glare for view, glare in zip(views, burnt)]
    clear = [view.valid for view in views]
    # Twice, since thin veils lift the first estimate of the ground.
    for _ in range(2):
        lit = _lit_ground([view._replace(valid=mask) for view, mask in zip(views, clear)], black)
        clear = [mask & ~_veil(view, black, lit, bright) for view, mask in zip(views, clear)]
    untouched = [mask & (mask.sum() > 0.8 * view.valid.sum()) for mask, view in zip(clear, views)]
    if sum(mask.mean() > 0.5 for mask in untouched) >= _MIN_CLEAR_WINDOWS:
        return untouched
    return clear if sum(map(np.count_nonzero, clear)) > 0.02 * sum(mask.size for mask in clear) else None


def _has_wide_brightness(windows: Sequence[tuple[np.ndarray, np.ndarray]], pixel_m: float) -> bool:
    """A quick look at every fourth pixel, which most clear scenes fail."""
    greys = [np.where(valid[::4, ::4], colours[:, ::4, ::4].mean(axis=0), np.inf) for colours, valid in windows]
    shown = np.concatenate([grey[grey < np.inf] for grey in greys])
    if not shown.size:
        return False
    black, bright = np.percentile(shown, (0.5, 99.7))
    side = max(int(_MIN_CORE_WIDTH_M / pixel_m / 4), 1)
    level = black + 0.6 * (bright - black)
    return any(((ndimage.minimum_filter(grey, side) > level) & (grey < np.inf)).any() for grey in greys)


def _view(colours: np.ndarray, valid: np.ndarray) -> _View:
    grey = colours.mean(axis=0)
    inside = valid if valid.all() else ndimage.minimum_filter(valid, 5)
    return _View(colours, valid, grey, np.abs(grey - ndimage.uniform_filter(grey, 5)) * inside)


def _large_parts(mask: np.ndarray, min_px: float) -> list[np.ndarray]:
    if np.count_nonzero(mask) < min_px or min(mask.shape) < 2:
        return []
    labels = ndimage.label(mask)[0]
    return [labels == label for label in np.flatnonzero(np.bincount(labels.ravel())[1:] >= min_px) + 1]


def _burnt_out(views: Sequence[_View], zero: float, pixel_m: float) -> list[np.ndarray] | None:
    """Glare with its fringe, if some of it is wide and it lacks the straight walls of a roof."""
    top = max(view.grey[view.valid].max() for view in views)
    for share, factor in _GLARES:
        flat = [view.valid & (view.grey >= top - share * (top - zero)) for view in views]
        parts = [part for mask in flat for part in _large_parts(mask, max(_MIN_GLARE_M2 / pixel_m**2, _MIN_PART_PX))]
        if parts and _is_unbroken(parts, flat) and _squareness(parts) < _MAX_SQUARENESS:
            burnt = [ndimage.maximum_filter(mask, 2 * _FRINGE_PX + 1) for mask in flat]
            rest = np.concatenate([view.grey[view.valid & ~mask] for view, mask in zip(views, burnt)])
            if rest.size and top - zero > factor * (np.percentile(rest, 99.7) - zero):
                return burnt
    return None


def _is_unbroken(parts: Sequence[np.ndarray], flat: Sequence[np.ndarray]) -> bool:
    """Snow lies in many bits, and trees and houses stand out of it."""
    closed = (ndimage.minimum_filter(ndimage.maximum_filter(np.pad(part, _GAP_PX), _GAP_PX), _GAP_PX) for part in parts)
    area = sum(map(np.count_nonzero, parts))
    return area > 0.98 * sum(map(np.count_nonzero, closed)) and area > 0.6 * sum(map(np.count_nonzero, flat))


def _squareness(parts: Sequence[np.ndarray]) -> float:
    """1 where the rim of each part runs in two directions at right angles, and 0 for discs."""
    aligned = length = 1e-9
    for part in parts:
        down, across = np.gradient(ndimage.gaussian_filter(part.astype(np.float32), 2))
        normals = (across + 1j * down)[(across != 0) | (down != 0)]
        aligned += abs(np.sum(np.abs(normals) * np.exp(4j * np.angle(normals))))
        length += np.abs(normals).sum()
    return aligned / length


def _is_crisp(view: _View, black: float) -> np.ndarray:
    return view.valid & (view.detail > 0.1 * (view.grey - black))


def _ground(views: Sequence[_View], black: float) -> float:
    """Under wide cloud the median is cloud, so the ground is judged where it shows detail."""
    crisp = np.concatenate([view.grey[_is_crisp(view, black)] for view in views])
    return float(np.median(crisp)) if crisp.size else np.inf


def _lit_ground(views: Sequence[_View], black: float) -> float:
    """Detail lies mostly in the dark, so this takes in the ground beside it."""
    beside = np.concatenate(
        [view.grey[view.valid & ndimage.maximum_filter(_is_crisp(view, black), 11)] for view in views]
    )
    return float(np.percentile(beside, 80)) if beside.size else np.inf


def _rim_lengths(view: _View, zero: float, ground: float, bright: float, pixel_m: float) -> tuple[int, int]:
    """Around wide and very bright things: the pixels of rims that fade out, and of those that are sharp."""
    soft_px = sharp_px = 0
    level = ndimage.uniform_filter((view.grey - ground) / (bright - ground), 3)
    for part in _large_parts(view.valid & (level > _CORE_LEVEL), max(_MIN_CORE_M2 / pixel_m**2, _MIN_PART_PX)):
        rim = level[ndimage.maximum_filter(part, 7) & ~ndimage.maximum_filter(part, 3) & view.valid]
        # A steep ramp is no edge: at an edge, a pixel differs from the mean around it.
        kinks = ndimage.maximum_filter(view.detail, 5)[part & ~ndimage.minimum_filter(part, 3)] / (bright - ground)
        if rim.size and np.percentile(rim, 25) < _FADING_LEVEL and np.percentile(kinks, 75) > _MAX_KINK:
            sharp_px += rim.size
        elif (
            np.median(view.detail[part]) < _MAX_ROUGHNESS * (bright - ground)
            and _is_wide(part, view.valid, round(_MIN_CORE_WIDTH_M / pixel_m) | 1)
            and _is_pale(view.colours[:, part & (level >= np.median(level[part]))], zero)
        ):
            soft_px += rim.size
    return soft_px, sharp_px


def _is_wide(part: np.ndarray, valid: np.ndarray, side: int) -> bool:
    """No data beside it counts, since a burnt-out core at the raster's edge is taken for a margin."""
    inner = ndimage.minimum_filter(part | ndimage.maximum_filter(~valid, 3), side, mode="constant")
    return bool(inner.any() and (inner & ndimage.maximum_filter(part, side)).any())


def _veil(view: _View, black: float, ground: float, bright: float) -> np.ndarray:
    """Where even the darkest pixel all around is brighter than most ground, with a fringe; but not wide roofs."""
    darkest = ndimage.minimum_filter(np.where(view.valid, view.grey, np.inf), _DARKEST_PX)
    veil, roofs = view.valid & (darkest > ground), np.zeros_like(view.valid)
    for part in _large_parts(veil, 1):
        rim = darkest[part & ~ndimage.minimum_filter(part, 3)]
        is_abrupt = rim.size and np.percentile(rim, 25) - ground > 0.6 * (darkest[part].max() - ground)
        if is_abrupt and darkest[part].max() < ground + _CORE_LEVEL * (bright - ground):
            roofs |= part
    # Puffs and fingers are too narrow for that, but they are bright with no detail near.
    puffs = view.valid & (view.grey > 2 * ground - black) & ~ndimage.maximum_filter(_is_crisp(view, black), 7)
    puffs &= ~ndimage.maximum_filter(roofs, _DARKEST_PX)
    return ndimage.maximum_filter(veil & ~roofs, _DARKEST_PX + 2 * _FRINGE_PX) | ndimage.maximum_filter(
        puffs, 2 * _FRINGE_PX + 1
    )


def _is_pale(colours: np.ndarray, zero: float) -> bool:
    """Sand and ripe fields fade out too, but in finished 8-bit colours they are tinted."""
    tones = np.median(colours, axis=1) - zero
    return bool(tones.max() > 255 or tones.max() < 2 or np.ptp(tones) <= _MAX_TINT * tones.max())
