"""Work replaced by a wait, so that two cores can play many."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from rooftrace.core.feedback import Feedback
from rooftrace.core.footprints.attributes import Footprint, FootprintTable
from rooftrace.core.footprints.batching import Batch
from rooftrace.core.geometry.wkb import from_wkb
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.io.staging import Staging
from rooftrace.core.methods.base import Detector, Scene
from rooftrace.core.methods.network import Network
from rooftrace.core.methods.network.own import network_input
from rooftrace.core.pipeline.outlining import Finished, OutlineTask
from rooftrace.core.pipeline.run import RasterRequest, open_and_fit
from rooftrace.core.tiles.tile import Tile
from rooftrace.core.tiles.window import Window

from ..support.data import RESULTS
from ..support.timing import mosaic
from .runs import PIXEL_M, TILE_PX

# The mosaic's scenes end at the tiles' edges. Moved by this much, buildings lie across the seams as anywhere else.
_SHIFT_PX = 256


def repeated_suburb(rows: int, columns: int) -> Path:
    """A VRT of so many tiles, which are all the same."""
    path, sheet, side = RESULTS / f"repeated-{rows}-{columns}.vrt", mosaic(TILE_PX, PIXEL_M), TILE_PX * PIXEL_M
    x, _, _, y, _, _ = gdal.Open(str(sheet)).GetGeoTransform()
    gdal.BuildVRT(str(path), [str(sheet)], outputBounds=[x, y - rows * side, x + columns * side, y])
    head, *bands = path.read_text().split("<SimpleSource")
    for number, band in enumerate(bands):
        source, rest = f"<SimpleSource{band}".split("</SimpleSource>")
        places = (f'<DstRect xOff="{tile.left}" yOff="{tile.top}"' for tile in _tiles(rows, columns))
        copies = (source.replace('<DstRect xOff="0" yOff="0"', place) + "</SimpleSource>" for place in places)
        bands[number] = "".join(copies) + rest
    path.write_text(head + "".join(bands))
    return path


def _tiles(rows: int, columns: int) -> list[Window]:
    return list(Window(0, 0, rows * TILE_PX, columns * TILE_PX).tiles(TILE_PX))


@dataclass(frozen=True, eq=False)
class _WaitingModel:
    """Prepares the input as `model` does, waits, and gives `maps` over and over."""

    model: Any
    maps: np.ndarray
    seconds: float

    @property
    def halo_px(self) -> int:
        return self.model.halo_px

    def probabilities(self, tile: Tile) -> np.ndarray:
        network_input(tile, tile.window)
        time.sleep(self.seconds)
        rows = np.arange(tile.window.top, tile.window.bottom) + _SHIFT_PX
        columns = np.arange(tile.window.left, tile.window.right) + _SHIFT_PX
        return self.maps.take(rows, axis=1, mode="wrap").take(columns, axis=2, mode="wrap")


@dataclass(frozen=True, eq=False)
class WaitingNetwork(Network):
    """The default network with each tile's forward passes replaced by a wait, and by its answer for one real tile."""

    seconds: float = 0.0
    maps: Any = None

    @classmethod
    def record(cls, seconds: float) -> WaitingNetwork:
        """Run the real network once."""
        request = RasterRequest(Source(str(mosaic(TILE_PX, PIXEL_M))))
        with Staging() as staging, open_and_fit(request, Network(), staging, Feedback()) as (imagery, window, detector):
            return cls(seconds=seconds, maps=detector.probabilities(imagery.read(window)))

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        detector: Any = super().fit(scene, feedback)
        return replace(detector, model=_WaitingModel(detector.model, self.maps, self.seconds))


class WaitingTask:
    """A worker's whole task as a wait. It sends back what `task` gives for a tile amid others, moved into place."""

    def __init__(self, task: OutlineTask, seconds: float) -> None:
        self._seconds, self._tile = seconds, Window(TILE_PX, TILE_PX, 2 * TILE_PX, 2 * TILE_PX)
        outlined: Any = task(self._tile)
        self._outlined = outlined
        rows = [row for finished in outlined.inside for row in finished.table.rows(0)]
        self._footprints = [Footprint(from_wkb(shape), *values[1:]) for shape, values in rows]

    def __call__(self, item: Window | Batch) -> Any:
        if isinstance(item, Batch):
            footprints = [self._footprints[n % len(self._footprints)] for n in range(len(item.patches))]
            return Finished(FootprintTable.of(footprints), may_overlap=False)
        time.sleep(self._seconds)
        pieces, down, across = self._outlined.at_seams, item.top - self._tile.top, item.left - self._tile.left
        runs = pieces.runs + np.array([0, down, across, across], np.int32)
        return self._outlined._replace(at_seams=replace(pieces, core=item, runs=runs))
