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

# A method may stop a roof a little short of the imagery's edge.
_EDGE_REACH_PX = 2
# Lone pixels of no data, as in deep shadow or on a glaring roof, are no edge.
_LEAST_GAP_PX = 3
EDGE_HALO_PX = _EDGE_REACH_PX + _LEAST_GAP_PX


@dataclass(frozen=True, eq=False)
class TileResult:
    """What was found in one tile."""

    pieces: Pieces
    score: np.ndarray | None = None
    """Over the tile's core, NaN where there is no data; None unless it was asked for."""
    is_format_1: bool = False
    """Such a resume file does not say which pieces are `at_edge`, and its buildings were clipped to the selection."""


def find_edge(valid: np.ndarray) -> np.ndarray:
    """The pixels near a gap in the data, or near the array's own edge."""
    if valid.all():
        near = np.ones(valid.shape, bool)
        near[_EDGE_REACH_PX:-_EDGE_REACH_PX, _EDGE_REACH_PX:-_EDGE_REACH_PX] = False
        return near
    gaps = np.pad(~valid, EDGE_HALO_PX, constant_values=True)
    wide_gaps = ndimage.minimum_filter(gaps, _LEAST_GAP_PX)
    near = ndimage.maximum_filter(wide_gaps, _LEAST_GAP_PX + 2 * _EDGE_REACH_PX)
    return near[EDGE_HALO_PX:-EDGE_HALO_PX, EDGE_HALO_PX:-EDGE_HALO_PX]


@dataclass(frozen=True)
class DetectTask:
    """Applies a fitted method. What it finds is cut to the pixels that `clip` selects."""

    imagery: Imagery
    detector: Detector
    clip: Selection
    min_px: float
    keep_score: bool

    def __call__(self, core: Window) -> TileResult:
        grid = self.imagery.grid
        stored = self.imagery.coverage.around(core)
        if not stored.size:
            return TileResult(Pieces.none(core))
        # Whole blocks, so that at the edge of a selection each sees the pixels that it would in a full run.
        blocks = stored.snapped(tile_step_of(self.detector))
        window = add_halo(blocks, max(self.detector.halo_px, EDGE_HALO_PX)).intersection(grid.bounds)
        reach = window.intersection(self.clip.window(grid))
        wanted = np.zeros(window.shape, bool)
        wanted[reach.slices_in(window)] = self.clip.covers(grid, reach)
        if not wanted[stored.slices_in(window)].any():
            return TileResult(Pieces.none(core))
        tile = self.imagery.read(window)
        wanted &= tile.valid
        if not wanted[stored.slices_in(window)].any():
            return TileResult(Pieces.none(core))
        check_task_cancelled()
        detection = self.detector.apply(tile)
        check_task_cancelled()
        # A building that the selection or no data cuts is traced, as its exact outline would reach beyond them.
        cut = set(np.unique(detection.ids[~wanted]).tolist()) if detection.outlines else set()
        # Only the part with imagery was worked on.
        whole = window.union(core)
        shift = (window.left - whole.left, window.top - whole.top)
        outlines = {
            own: [ring + shift for ring in rings] for own, rings in detection.outlines.items() if own not in cut
        }
        found = (detection.ids * wanted, detection.score, wanted, find_edge(tile.valid))
        ids, score, wanted, near_edge = (_padded(each, window, whole) for each in found)
        inner = core.slices_in(whole)
        pieces = cut_pieces(ids, score, outlines, window=whole, core=core, min_px=self.min_px).marked(near_edge[inner])
        if not self.keep_score:
            return TileResult(pieces)
        # One pixel more, since a working pixel that is half empty counts as no data, but its source pixels do not.
        return TileResult(pieces, np.where(ndimage.maximum_filter(wanted, 3)[inner], score[inner], np.nan))

    def mark_edges(self, pieces: Pieces) -> Pieces:
        """For pieces that were kept without that mark."""
        tile = self.imagery.read(pieces.core.grown(EDGE_HALO_PX))
        return pieces.marked(find_edge(tile.valid)[pieces.core.slices_in(tile.window)])


def _padded(values: np.ndarray, window: Window, whole: Window) -> np.ndarray:
    if window == whole:
        return values
    padded = np.zeros(whole.shape, values.dtype)
    padded[window.slices_in(whole)] = values
    return padded


def read_mask_tile(mask: Mask, min_px: float, core: Window) -> TileResult:
    """The buildings of a raster that already shows them."""
    window = core.grown(EDGE_HALO_PX).intersection(mask.grid.bounds)
    ids, score, valid = mask.read(window)
    pieces = cut_pieces(ids, score, {}, window=window, core=core, min_px=min_px)
    return TileResult(pieces.marked(find_edge(valid)[core.slices_in(window)]))


def apply_filter(imagery: Imagery, stage: Filter, dtype: str, core: Window) -> tuple[Window, np.ndarray | None]:
    """A fitted stage's values, shaped (rows, columns, bands), or None where the tile holds no data."""
    tile = imagery.read(add_halo(core, stage.halo_px))
    inner = core.slices_in(tile.window)
    if not tile.valid[inner].any():
        return core, None
    values = np.atleast_3d(stage.apply(tile)[inner]).astype(dtype)
    values[~tile.valid[inner]] = NO_DATA[dtype]
    return core, values
