"""The roof that a box or a rough outline stands for."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ....geometry.filling import fill
from ..prompts import Evidence
from .masks import largest_patch, window_of, without_slivers
from .walls import CLEAR_STEP, centres, rim_strength

_BOX_SLACK_M = 0.3
"""People draw a box about this much too large on each side."""
_LATTICE = 24
_WALL_WEIGHT = 0.65
_FILL_WEIGHT = 0.1
_SHORTFALL_COST = 1.0
_FULLNESS_COST = 0.3
_MAX_SHIFT_M = 3.0
_SHIFT_COST = 0.08
_ROUGHNESS_M = 1.5
_BESIDE_M = 1.2
_SAME_SIZE = 0.2
_AGREEMENT = 0.55
_OWN_SHARE = 0.7
_MIN_PART = 0.15


def _half_sides(corners: np.ndarray, pixel_m: float) -> np.ndarray:
    """Half the width and half the height of a box, without its slack."""
    sides = np.abs(corners[[1, 3]] - corners[0])
    return np.maximum(sides / 2 - _BOX_SLACK_M / pixel_m, sides / 4 + 0.1)


def _sampled(values: np.ndarray, points: np.ndarray) -> np.ndarray:
    return ndimage.map_coordinates(values, [points.imag - 0.5, points.real - 0.5], order=1, mode="nearest")


def _rectangle_in_box(evidence: Evidence, corners: np.ndarray) -> np.ndarray:
    """Of the rectangles that touch all four sides of the box, the one that looks most like a roof, as a ring."""
    centre = corners.mean()
    direction = np.exp(1j * np.angle(corners[1] - corners[0]))
    half_width, half_height = _half_sides(corners, evidence.pixel_m)
    # The corners of each lie on a circle around the box's centre, where that meets the box's sides.
    shorter = min(half_width, half_height)
    radii = np.hypot(max(half_width, half_height), shorter * np.linspace(0, 1, 17))
    x, y = (np.sqrt(np.maximum(radii**2 - half**2, 0)) for half in (half_height, half_width))
    first = np.concatenate([x, x, -x, -x]) + 1j * half_height
    second = half_width + 1j * np.concatenate([y, -y, y, -y])
    is_proper = np.minimum(np.abs(first - second), np.abs(first + second)) > 0.2 * shorter
    rings = np.column_stack([first, second, -first, -second])[is_proper]

    steps = np.linspace(-1, 1, _LATTICE)
    lattice = (half_width * steps + 1j * half_height * steps[:, None]).ravel()
    edges = np.roll(rings, -1, axis=1) - rings
    inside = np.abs(np.sign(((lattice - rings[..., None]) / edges[..., None]).imag).sum(axis=1)) >= 3
    roof = _sampled(evidence.roof, centre + direction * lattice)
    scores = (inside * (roof - roof.mean() + _FILL_WEIGHT)).mean(axis=1)
    rings = centre + direction * rings
    best = rings[(scores + _WALL_WEIGHT * _contrast_along(evidence, rings)).argmax()]
    return np.column_stack([best.real, best.imag])


def _contrast_along(evidence: Evidence, rings: np.ndarray) -> np.ndarray:
    """How plainly walls show along each of `rings`, which are x + iy and shaped (rings, corners)."""
    edges = np.roll(rings, -1, axis=1) - rings
    lengths = np.abs(edges)
    points = rings[..., None] + edges[..., None] * np.linspace(0.05, 0.95, 12)
    normals = (1j * edges / lengths)[..., None]
    steps = [np.abs(_sampled(band, points + normals) - _sampled(band, points - normals)) for band in evidence.colours]
    step = np.max(steps, axis=0) / 2
    strength = step / (step + CLEAR_STEP) + _sampled(evidence.edge, points)
    return (strength.mean(axis=2) * lengths).sum(axis=1) / lengths.sum(axis=1)


def _moved_onto_roof(evidence: Evidence, mask: np.ndarray) -> np.ndarray:
    """A rough outline's pixels, shifted by up to a few metres to where they cover roof and their rim meets its edge."""
    reach = round(_MAX_SHIFT_M / evidence.pixel_m)
    window = window_of(mask)
    shape = np.pad(mask[window.slices_in(evidence.bounds)], 1)
    rim = shape & ~ndimage.binary_erosion(shape)
    padded = evidence.bounds.grown(reach + 1)
    around = window.grown(reach + 1).slices_in(padded)

    def mean_under(values: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        near = np.pad(values, reach + 1)[around]
        spectrum = np.fft.rfft2(near) * np.fft.rfft2(pixels, near.shape).conj()
        return np.fft.irfft2(spectrum, near.shape)[: 2 * reach + 1, : 2 * reach + 1] / pixels.sum()

    steps = np.arange(-reach, reach + 1)
    distance_m = np.hypot(steps, steps[:, None]) * evidence.pixel_m
    scores = mean_under(evidence.roof, shape) + mean_under(evidence.edge, rim) - _SHIFT_COST * distance_m
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    moved = ndimage.shift(mask, (steps[row], steps[column]), order=0)
    return moved if moved.any() else mask


def roof_in_box(evidence: Evidence, patches: np.ndarray, box: np.ndarray) -> np.ndarray:
    """A rectangle, the network's roof, or a blend: whichever shows the plainest walls and best spans the box."""
    corners = box[:, 0] + 1j * box[:, 1]
    direction = np.exp(1j * np.angle(corners[1] - corners[0]))
    turned = (centres(patches.shape) - corners.mean()) / direction
    half_sides = _half_sides(corners, evidence.pixel_m)
    # From -1 to 1 across the box, without its slack.
    across = np.array([turned.real, turned.imag]) / half_sides[:, None, None]
    within = (np.abs(across) < 1).all(axis=0)

    def score(mask: np.ndarray) -> float:
        shortfall = 2 - np.ptp(across[:, mask], axis=1).sum() / 2
        return rim_strength(evidence, mask) - _SHORTFALL_COST * shortfall - _FULLNESS_COST * mask.sum() / within.sum()

    shares = np.bincount(patches[within], minlength=2)
    if (main := patches == shares[1:].argmax() + 1).any() and shares[1:].any():
        low = across[:, main].min(axis=1)
        high = across[:, main].max(axis=1)
        is_same_size = (np.abs((high - low) / 2 - 1) < _SAME_SIZE).all()
        offset_px = half_sides * (low + high) / 2
        # The box is then an old map's outline of this roof, which lies beside it.
        if is_same_size and np.hypot(*offset_px) * evidence.pixel_m > _BESIDE_M:
            return main
    rectangle = fill([_rectangle_in_box(evidence, corners)], patches.shape) & within
    own = _patches_of(patches, fill([box], patches.shape)) & within
    blend = ndimage.binary_dilation(rectangle, iterations=3) & within & (patches > 0)
    candidates = [largest_patch(without_slivers(mask)) for mask in (rectangle, own, blend) if mask.any()]
    return max(candidates, key=score, default=within)


def roof_in_outline(evidence: Evidence, patches: np.ndarray, outline: np.ndarray) -> np.ndarray:
    """The network's roof, if the outline is mostly that. Otherwise the outline, moved onto the image and trimmed."""
    moved = _moved_onto_roof(evidence, outline)
    # The outline may be of a house that has since been extended.
    own = _patches_of(patches, ndimage.binary_dilation(moved, iterations=round(_ROUGHNESS_M / evidence.pixel_m)))
    if (own & moved).sum() > _AGREEMENT * moved.sum():
        return own
    on_roof = moved & (patches > 0)
    if on_roof.sum() > _AGREEMENT * moved.sum():
        return on_roof
    # Either the network missed most of the roof, or the outline is far too large, as a parcel is.
    candidates = [moved, largest_patch(own)] if own.any() else [moved]
    return max(candidates, key=lambda mask: rim_strength(evidence, mask))


def _patches_of(patches: np.ndarray, region: np.ndarray) -> np.ndarray:
    """The patches that lie mostly within `region`, but for those that are small beside the rest."""
    sizes = np.bincount(patches.ravel())
    shares = np.bincount(patches[region], minlength=len(sizes))
    shares[0] = 0
    is_own = (shares > _OWN_SHARE * sizes) & (shares >= _MIN_PART * shares.max())
    return is_own[patches]
