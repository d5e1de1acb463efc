"""What a surface model shows beside the buildings, judged once from a sample of them.

A file does not say whether its zeros are a margin or the ground, nor whether its gaps are holes or all of the ground.
Buildings stand on the ground, so what surrounds most of them tells.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...feedback import Feedback
from ...io.overlay.shapes import Shapes
from .elevation import Elevation

_MAX_CELLS = 12
_BUILDINGS_PER_CELL = 40
_PIXEL_M = 0.5
# The ring starts beyond the eaves.
_RING_FROM_M = 1.0
_RING_TO_M = 8.0
_MIN_STEP_M = 1.0
_MAX_GROUND_BEND_M = 0.5
# The share of the ring that is missing, beyond the share of the roof.
_MISSING_IN_HEIGHTS = 0.2
_MISSING_IN_ELEVATIONS = 0.5
# Heights above the ground, without the ground, start at a hedge or a low roof.
_LOWEST_KEPT_M = (-0.5, 6.0)


class GroundData(Enum):
    SHOWN = auto()
    ZERO = auto()
    """The values are heights above the ground, and the ground itself is left out."""
    UNKNOWN = auto()
    """The values are elevations, and the ground is left out."""


class _Sample(NamedTuple):
    """Elevations on a building and in a ring around it, and how sharply the surface bends in the ring."""

    roof_m: np.ndarray
    ring_m: np.ndarray
    bend_m: np.ndarray


def usual_ground_level(buildings: Shapes, cells: Sequence[np.ndarray], surface: Elevation, feedback: Feedback) -> float:
    """The elevation that buildings rise from, even if it looks like a fill value."""
    levels_m = []
    for sample in _samples(buildings, cells, surface, feedback, keeps_fill=True):
        if np.isfinite(sample.ring_m).any():
            level_m = np.nanpercentile(sample.ring_m, 30)
            # A house that lies partly in a margin has the margin's value on its roof too.
            if np.nanpercentile(sample.roof_m, 15) > level_m + _MIN_STEP_M:
                levels_m.append(level_m)
    return float(np.median(levels_m)) if levels_m else surface.median_m


def find_ground(buildings: Shapes, cells: Sequence[np.ndarray], surface: Elevation, feedback: Feedback) -> GroundData:
    """Whether open ground shows beside the buildings and, if it does not, what the values are measured from."""
    samples = list(_samples(buildings, cells, surface, feedback, keeps_fill=False))
    if not samples:
        return GroundData.SHOWN
    missing = np.mean([np.isnan(each.ring_m).mean() - np.isnan(each.roof_m).mean() for each in samples])
    if np.mean([_open_share(each) for each in samples]) > missing / 3:
        return GroundData.SHOWN
    lowest_m = np.nanpercentile(np.concatenate([part for each in samples for part in (each.roof_m, each.ring_m)]), 1)
    if _LOWEST_KEPT_M[0] <= lowest_m <= _LOWEST_KEPT_M[1]:
        return GroundData.ZERO if missing > _MISSING_IN_HEIGHTS else GroundData.SHOWN
    return GroundData.UNKNOWN if missing > _MISSING_IN_ELEVATIONS else GroundData.SHOWN


def _open_share(sample: _Sample) -> float:
    """The share of the ring that is smooth, lower than the roof, and about as low as anything in it."""
    if np.isnan(sample.ring_m).all():
        return 0.0
    limit_m = min(np.nanpercentile(sample.ring_m, 10) + _MIN_STEP_M, np.nanmedian(sample.roof_m) - _MIN_STEP_M)
    is_low = sample.ring_m < limit_m
    return float(np.mean(is_low & (sample.bend_m < _MAX_GROUND_BEND_M)))


def _samples(
    buildings: Shapes, cells: Sequence[np.ndarray], surface: Elevation, feedback: Feedback, *, keeps_fill: bool
) -> Iterator[_Sample]:
    """Buildings with data on most of their roofs, from a few of the `cells`: always the same ones."""
    margin_px = math.ceil(_RING_TO_M / surface.grid.pixel_m()) + 2
    shuffled = (cells[index] for index in np.random.default_rng(0).permutation(len(cells)))
    windows = (surface.grid.window(buildings.box_of(cell)) for cell in shuffled)
    for window in itertools.islice(filter(surface.raster.coverage.touches, windows), _MAX_CELLS):
        feedback.check_cancelled()
        grown = window.grown(margin_px).intersection(surface.grid.bounds)
        metres, grid = surface.read(grown, finest_m=_PIXEL_M, keeps_fill=keeps_fill)
        ids = buildings.paint(grid, buildings.near(grid.box()))
        if not ids.any():
            continue
        distance_px, nearest = ndimage.distance_transform_edt(ids == 0, return_indices=True)
        is_ring = (distance_px > _RING_FROM_M / grid.pixel_m()) & (distance_px <= _RING_TO_M / grid.pixel_m())
        ring_ids = ids[tuple(nearest)] * is_ring
        bend_m = np.abs(ndimage.laplace(metres))
        present = np.unique(ring_ids[is_ring])
        for number in present[:: len(present) // _BUILDINGS_PER_CELL + 1].tolist():
            roof_m = metres[ids == number]
            ring = ring_ids == number
            if np.isfinite(roof_m).mean() > 0.5:
                yield _Sample(roof_m, metres[ring], bend_m[ring])
