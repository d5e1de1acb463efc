"""Rounded patches that are burnt out."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .chips import FRINGE_PX, MIN_PART_PX, Chip, large_parts

_MIN_GLARE_M2 = 300
# Glare lies within a share of the white point, and outshines all else by a factor: flat, or nearly so.
_GLARES = ((0.002, 1.03), (0.15, 2.5))
_MAX_SQUARENESS = 0.6
_GAP_PX = 25


def find_glare(chips: Sequence[Chip], zero: float, top: float, pixel_m: float) -> list[np.ndarray] | None:
    """Glare at the white point `top`, with its fringe, if some is wide and it lacks the straight walls of a roof."""
    min_px = max(_MIN_GLARE_M2 / pixel_m**2, MIN_PART_PX)
    for share, factor in _GLARES:
        flat = [chip.valid & (chip.grey >= top - share * (top - zero)) for chip in chips]
        parts = [part for mask in flat for part in large_parts(mask, min_px)]
        if parts and _is_unbroken(parts, flat) and _squareness(parts) < _MAX_SQUARENESS:
            burnt = [ndimage.maximum_filter(_without_roofs(mask, min_px), 2 * FRINGE_PX + 1) for mask in flat]
            rest = np.concatenate([chip.grey[chip.valid & ~mask] for chip, mask in zip(chips, burnt)])
            if rest.size and top - zero > factor * (float(np.percentile(rest, 99.7)) - zero):
                return burnt
    return None


def _without_roofs(flat: np.ndarray, min_px: float) -> np.ndarray:
    """A small patch is a white roof, unless the window's edge cuts it."""
    labels = ndimage.label(flat)[0]
    is_glare = np.bincount(labels.ravel()) >= min_px
    is_glare[labels[[0, -1]]] = is_glare[labels[:, [0, -1]]] = True
    return flat & is_glare[labels]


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
