"""New and changed buildings, from pixels to squared polygons."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....features.morphology import fill_holes
from ....footprints.squaring import RegularizeSettings, regularize
from ....footprints.tracing import trace_mask
from ....geometry.packed import Packed
from ....geometry.polygons import Polygon, area
from ....geometry.wkb import multipolygon_wkb, to_wkb
from ....io.grid import Grid
from .outlines import Outline, dilate, erode, paint_mask, window_around

_PINHOLE_M2 = 4.0
_SMALLEST_PART_SHARE = 0.05


def reshape(outline: Outline, *, added: Sequence[Outline] = (), lost: Sequence[Outline] = ()) -> Outline:
    """The building as it stands now: with what was added, and without what was lost."""
    if not (added or lost):
        return outline
    window = window_around([outline, *added]).grown(2)
    mask = paint_mask([outline, *added], window)
    # Closed, so that no crack is left where the network drew a wall.
    mask |= erode(dilate(mask, 1), 1)
    if lost:
        # The margin of a lost part would be left as a thin frame.
        is_lost = paint_mask(lost, window)
        mask &= ~is_lost
        is_solid = dilate(erode(mask, 2), 4)
        mask &= is_solid | ~dilate(is_lost, 2)
    return Outline(outline.number, window, mask) if mask.any() else outline


def draw(outlines: Sequence[Outline], pixel_m: float, *, square: bool) -> list[list[Polygon]]:
    """For each outline its parts, the largest first, as (column, row) on the working grid."""
    traced = [_trace(outline, pixel_m) for outline in outlines]
    if not (square and traced):
        return traced
    in_metres = [[ring * pixel_m for ring in part] for parts in traced for part in parts]
    squared = iter(regularize(in_metres, RegularizeSettings.for_pixels(pixel_m)))
    return [[[ring / pixel_m for ring in next(squared).polygon] for _ in parts] for parts in traced]


def placed_wkb(parts: list[Polygon], grid: Grid, *, shift_px: Sequence[float] = (0, 0)) -> bytes:
    """What `draw` gave as a multipolygon in the grid's CRS, moved by some rows and columns."""
    on_map = Packed.of(parts).moved(lambda points: grid.to_map(points + np.asarray(shift_px)[::-1]))
    return multipolygon_wkb([to_wkb(part) for part in on_map.oriented().polygons()])


def _trace(outline: Outline, pixel_m: float) -> list[Polygon]:
    padded = outline.padded(1)
    parts = sorted(trace_mask(fill_holes(padded.mask, _PINHOLE_M2 / pixel_m**2), padded.window), key=area, reverse=True)
    return [part for part in parts if area(part) >= _SMALLEST_PART_SHARE * area(parts[0])]
