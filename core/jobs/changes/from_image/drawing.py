"""New and changed buildings, from pixels to squared polygons."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....features.morphology import fill_holes
from ....footprints.pieces import cut_pieces
from ....footprints.regularize import RegularizeSettings, regularize
from ....footprints.tracing import trace
from ....geometry.polygons import Polygon, area
from ....tiles.window import Window
from .outlines import Outline, grow, paint_outlines
from .verdicts import Verdict

_PINHOLE_M2 = 4.0
_SMALLEST_PART_SHARE = 0.05


def present_outline(verdict: Verdict) -> Outline:
    """The building as it stands now: with what was added, and without what was lost."""
    if not (verdict.added or verdict.lost):
        return verdict.outline
    windows = np.array([each.window for each in (verdict.outline, *verdict.added)])
    window = Window(*windows[:, :2].min(axis=0).tolist(), *windows[:, 2:].max(axis=0).tolist()).grown(2)
    number = verdict.outline.number
    kept, added, lost = (paint_outlines(each, window) > 0 for each in ([verdict.outline], verdict.added, verdict.lost))
    # Closed, so that no crack is left where the network drew a wall.
    mask = ~grow(~grow(kept | added, 1), 1) | kept | added
    if verdict.lost:
        # The margin of a lost part would be left as a thin frame.
        mask &= ~grow(lost, 2) | grow(~grow(~(mask & ~lost), 2), 4) & ~lost
    return Outline(number, window, mask) if mask.any() else verdict.outline


def draw(outlines: Sequence[Outline], pixel_m: float, *, square: bool) -> list[list[Polygon]]:
    """For each outline its parts, the largest first, as (column, row) on the working grid."""
    traced = [_trace(outline, pixel_m) for outline in outlines]
    if not (square and traced):
        return traced
    in_metres = [[ring * pixel_m for ring in part] for parts in traced for part in parts]
    squared = iter(regularize(in_metres, RegularizeSettings.for_pixels(pixel_m)))
    return [[[ring / pixel_m for ring in next(squared).polygon] for _ in parts] for parts in traced]


def _trace(outline: Outline, pixel_m: float) -> list[Polygon]:
    ids = fill_holes(np.pad(outline.mask, 1), _PINHOLE_M2 / pixel_m**2).astype(np.uint8)
    window = outline.window.grown(1)
    runs = cut_pieces(ids, ids, {}, window=window, core=window).runs
    parts = sorted(trace(np.split(runs[:, 1:], np.flatnonzero(np.diff(runs[:, 0])) + 1)), key=area, reverse=True)
    return [part for part in parts if area(part) >= _SMALLEST_PART_SHARE * area(parts[0])]
