"""The rasters that a run leaves: on the source's grid, cropped to the selection."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Callable

import numpy as np

from ..feedback import Feedback
from ..io.grid import Grid
from ..io.raster.writer import BLOCK_PX, NO_DATA, Write, raster_writer, read_onto
from ..io.vector.footprint_store import FootprintStore
from ..io.vector.selection import Selection
from ..tiles.coverage import Coverage
from ..tiles.window import Window
from .workers import Workers


@dataclass(frozen=True)
class RasterPainter:
    """The source's grid, which of its pixels hold data, and the part that was asked for."""

    grid: Grid
    coverage: Coverage
    read_valid: Callable[[Window], np.ndarray]
    selection: Selection
    workers: Workers

    def paint(
        self,
        path: str,
        dtype: str,
        values_on: Callable[[Grid], np.ndarray],
        feedback: Feedback,
        *,
        band_names: Sequence[str] = ("",),
    ) -> None:
        """Write the raster block by block. `values_on` gives the values on a block's grid, on any thread."""
        window = self.selection.window(self.grid)
        whole = self.grid.part(window)
        wanted = self.selection.tiles(self.grid, self.coverage, BLOCK_PX, from_corner=True)

        def painted(block: Window) -> tuple[Window, np.ndarray | None]:
            place = block.shifted(window.top, window.left)
            shown = self.selection.covers(self.grid, place)
            if not shown.any():
                return block, None
            values = values_on(whole.part(block))
            values[~(shown & self.read_valid(place))] = NO_DATA[dtype]
            return block, values

        blocks = self.workers.map_with_progress(painted, wanted, feedback)
        with raster_writer(path, whole, dtype, band_names=band_names, feedback=feedback) as write, closing(blocks):
            for block, values in blocks:
                if values is not None:
                    write(block, values)

    def paint_footprints(self, path: str, stores: Sequence[FootprintStore], feedback: Feedback) -> None:
        """A mask of the footprints in all of these stores."""
        self.paint(path, "uint8", lambda grid: reduce(np.maximum, (store.paint(grid) for store in stores)), feedback)

    def paint_from(self, path: str, working: WorkingRaster, feedback: Feedback) -> None:
        """A working raster, resampled."""

        def values_on(grid: Grid) -> np.ndarray:
            return read_onto(working.path, working.grid.part(working.window), grid)

        self.paint(path, working.dtype, values_on, feedback, band_names=working.band_names)


@dataclass(frozen=True)
class WorkingRaster:
    """A result on a window of the working grid, kept on disk until it can be brought onto the source's."""

    path: str
    grid: Grid
    window: Window
    dtype: str
    band_names: Sequence[str] = ("",)

    @contextmanager
    def writer(self) -> Iterator[Write]:
        """Takes windows of the whole working grid."""
        with raster_writer(self.path, self.grid.part(self.window), self.dtype, band_names=self.band_names) as write:
            yield lambda core, values: write(core.shifted(-self.window.top, -self.window.left), values)
