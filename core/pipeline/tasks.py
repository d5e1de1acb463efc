"""What is done to one tile. A task reads its own pixels and writes nothing, so it can run anywhere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..feedback import check_task_cancelled
from ..footprints.pieces import Pieces, cut_pieces
from ..io.raster.imagery import Imagery
from ..io.raster.masks import Mask
from ..io.raster.writer import NO_DATA
from ..io.vector.selection import Selection
from ..methods.base import Detector, Filter, tile_step_of
from ..tiles.window import Window
from .runner import add_halo


@dataclass(frozen=True, eq=False)
class TileResult:
    """What was found in one tile."""

    pieces: Pieces
    score: np.ndarray | None = None
    """Over the tile's core, NaN where there is no data; None unless it was asked for."""


@dataclass(frozen=True)
class DetectTask:
    """Applies a fitted method to the selected pixels."""

    imagery: Imagery
    detector: Detector
    selection: Selection
    min_px: float
    keep_score: bool

    def __call__(self, core: Window) -> TileResult:
        grid, stored = self.imagery.grid, self.imagery.coverage.around(core)
        if not stored.size:
            return TileResult(Pieces.none(core))
        # Whole blocks, so that at the edge of a selection each sees the pixels that it would in a full run.
        blocks = stored.snapped(tile_step_of(self.detector))
        window = add_halo(blocks, self.detector.halo_px).intersection(grid.bounds)
        inner, reach = stored.slices_in(window), window.intersection(self.selection.window(grid))
        wanted = np.zeros(window.shape, bool)
        wanted[reach.slices_in(window)] = self.selection.covers(grid, reach)
        if not wanted[inner].any():
            return TileResult(Pieces.none(core))
        tile = self.imagery.read(window)
        wanted &= tile.valid
        if not wanted[inner].any():
            return TileResult(Pieces.none(core))
        check_task_cancelled()
        detection = self.detector.apply(tile)
        check_task_cancelled()
        # A building that the selection or no data cuts is traced, as its exact outline would reach beyond them.
        cut = set(np.unique(detection.ids[~wanted]).tolist()) if detection.outlines else set()
        outlines = {number: outline for number, outline in detection.outlines.items() if number not in cut}
        ids, score = detection.ids * wanted, detection.score
        if stored != core:
            # Only the part with imagery was worked on.
            whole = window.union(core)
            ids, score, wanted = (_padded(each, window, whole) for each in (ids, score, wanted))
            shift = (window.left - whole.left, window.top - whole.top)
            outlines = {number: [ring + shift for ring in outline] for number, outline in outlines.items()}
            window, inner = whole, core.slices_in(whole)
        pieces = cut_pieces(ids, score, outlines, window=window, core=core, min_px=self.min_px)
        if not self.keep_score:
            return TileResult(pieces)
        # One pixel more, since a working pixel that is half empty counts as no data, but its source pixels do not.
        return TileResult(pieces, np.where(ndimage.maximum_filter(wanted, 3)[inner], score[inner], np.nan))


def _padded(values: np.ndarray, window: Window, whole: Window) -> np.ndarray:
    padded = np.zeros(whole.shape, values.dtype)
    padded[window.slices_in(whole)] = values
    return padded


@dataclass(frozen=True)
class MaskTask:
    """Reads the buildings from a raster that shows them."""

    mask: Mask
    selection: Selection
    min_px: float

    def __call__(self, core: Window) -> TileResult:
        window = core.grown(1).intersection(self.mask.grid.bounds)
        ids, score, _ = self.mask.read(window)
        ids[core.slices_in(window)] *= self.selection.covers(self.mask.grid, core)
        return TileResult(cut_pieces(ids, score, {}, window=window, core=core, min_px=self.min_px))


@dataclass(frozen=True)
class FilterTask:
    """Applies a fitted stage."""

    imagery: Imagery
    filter: Filter
    dtype: str

    def __call__(self, core: Window) -> tuple[Window, np.ndarray | None]:
        """Values shaped (rows, columns, bands), or None where the tile holds no data."""
        tile = self.imagery.read(add_halo(core, self.filter.halo_px))
        inner = core.slices_in(tile.window)
        if not tile.valid[inner].any():
            return core, None
        values = np.atleast_3d(self.filter.apply(tile)[inner]).astype(self.dtype)
        values[~tile.valid[inner]] = NO_DATA[self.dtype]
        return core, values
