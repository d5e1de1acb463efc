"""Tiles to stored footprints, in as many passes as whole buildings take."""

from __future__ import annotations

import itertools
import math
from contextlib import closing
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Callable, NamedTuple

import numpy as np

from ..errors import InputError
from ..feedback import Feedback
from ..footprints.attributes import Confidence, mean_score
from ..footprints.batching import FRAME_PX, Batching, Seams
from ..footprints.finishing import Finisher
from ..io.grid import Grid
from ..io.raster.writer import Write
from ..io.vector.footprint_store import FootprintStore
from ..io.vector.selection import Selection
from ..methods.base import ALIGNMENT_PX
from ..runtime.translation import tr
from ..settings.shared import Outlining
from ..tiles.coverage import Coverage, Tiles
from ..tiles.window import Window
from .outlining import OutlineTask, outline_tiles
from .runner import TileRunner
from .search import Search
from .tasks import TileResult
from .tile_files import ResumeFiles

# Squaring may add a little area, so patches just under the least area stay until it is known.
_AREA_SLACK = 0.9

_MAX_SLANT = 1e-4


class Stores(NamedTuple):
    """Where the footprints go."""

    own: FootprintStore
    next_door: FootprintStore
    """Those that may reach into the selection but belong outside it. They count for masks and scores alone."""


@dataclass(frozen=True)
class Tracer:
    """Works on the part of `grid` that has `coverage`. Without a `search` it keeps to the `selection`'s own tiles."""

    grid: Grid
    coverage: Coverage
    selection: Selection
    tile_px: int
    outlining: Outlining
    search: Search | None = None
    confidence: Confidence = mean_score
    largest_m2: float = math.inf

    def for_whole_buildings(self, *, block_px: int = 1, halo_px: int = 0) -> Tracer:
        """With a `search`, unless all of the grid is selected. The options describe the method's blocks."""
        if self.selection == Selection():
            return self
        blend_px = halo_px if block_px > ALIGNMENT_PX else 0
        near = self.selection.coverage(self.grid)
        return replace(
            self, search=Search(self.selection, self.grid, near, self.tile_px, block_px, blend_px).over(near)
        )

    @property
    def min_px(self) -> float:
        """A patch with fewer pixels is of no interest. One that a pass has cut may be part of a larger one."""
        return min(self._footprint_px, self.search.least_cut_px if self.search else math.inf)

    @property
    def _footprint_px(self) -> float:
        return _AREA_SLACK * self.outlining.min_area_m2 / self.grid.pixel_m() ** 2

    def tiles(self) -> Tiles:
        """Those of this pass that may hold data."""
        if self.search is None:
            return self.selection.tiles(self.grid, self.coverage, self.tile_px)
        searched = self.search.passes[-1]
        return searched & self.coverage.tiles(searched.window, self.tile_px)

    def trace(
        self,
        find: Callable[[Window], TileResult],
        runner: TileRunner,
        stores: Stores,
        feedback: Feedback,
        *,
        resume_files: ResumeFiles | None = None,
        write_score: Write | None = None,
    ) -> None:
        """Store the footprints of what `find` gives for each tile, in this pass and any further ones."""
        grid = self.grid
        tiles = self.tiles()
        finisher = Finisher(
            self.outlining, grid.pixel_m(), grid.to_map, partial(pixels_to_metres, grid), self.confidence
        )
        reach_px = finisher.reach_px(least_step_m(grid, tiles.window))
        batching = Batching(tiles.window, self.min_px, self.largest_m2 / grid.pixel_m() ** 2, reach_px)
        task = OutlineTask(find, batching, finisher, self._footprint_px, self.search, encodes=resume_files is not None)
        seams = Seams(batching)
        cut: list[Window] = []
        batches = outline_tiles(
            task, tiles, seams, runner, feedback, resume_files=resume_files, write_score=write_score
        )
        with closing(batches):
            for finished in batches:
                stores.own.add(finished.table, feedback, may_overlap=finished.may_overlap)
                stores.next_door.add(finished.next_door, feedback)
                cut += finished.cut
        if seams.oversized:
            feedback.warn(
                tr(
                    "{count} patches of over {area:,.0f} m² were left out as too large to be buildings. "
                    "Try a stricter threshold or another method.",
                    count=seams.oversized,
                    area=self.largest_m2,
                )
            )
        if self.search and cut:
            feedback.info(
                tr("Buildings that reach far beyond the area, and are followed there: {count:,}.", count=len(cut))
            )
            replace(self, search=self.search.further(cut)).trace(find, runner, stores, feedback.part(1, 1))


@lru_cache(maxsize=64)
def pixels_to_metres(grid: Grid, x: float, y: float) -> np.ndarray:
    """The matrix that turns a step in pixels, near this position on the grid, into metres."""
    on_grid = np.minimum([[x, y]], grid.shape[::-1])
    return grid.axes @ grid.ground().metric(*grid.to_map(on_grid)[0])


def least_step_m(grid: Grid, window: Window) -> float | None:
    """The least that a pixel measures along x or y in the window's frames. None unless its sides follow those."""
    top, left, bottom, right = window.snapped(FRAME_PX).grown(-FRAME_PX // 2)
    centres = itertools.product({left, (left + right) / 2, right}, {top, (top + bottom) / 2, bottom})
    try:
        steps = np.abs([pixels_to_metres(grid, x, y) for x, y in centres])
    except InputError:  # The grid reaches a pole.
        return None
    least = float(steps[:, [0, 1], [0, 1]].min())
    slant = steps[:, [0, 1], [1, 0]].max()
    return least if slant < _MAX_SLANT * least else None
