"""What the network sees in the image, kept on disk so that the map can be laid over it more than once."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ....feedback import Feedback
from ....io.grid import Grid
from ....io.raster.dataset import Raster, Source
from ....io.raster.imagery import Imagery
from ....io.raster.writer import NO_DATA, raster_writer
from ....methods.base import Detector, tile_size_for
from ....pipeline.run import Job, list_tiles
from ....pipeline.runner import add_halo
from ....tiles.window import Window

LEVELS = 255
_MAX_LOG_ODDS = 12.0
LOG_ODDS = np.linspace(-_MAX_LOG_ODDS, _MAX_LOG_ODDS, LEVELS, dtype=np.float32)
"""What each level stands for. Probabilities in a byte would lose the difference between unlikely and impossible."""


@dataclass(frozen=True, eq=False)
class Patch:
    """The evidence in a window of the working grid. Where nothing was `seen`, the level is 0."""

    window: Window
    levels: np.ndarray
    """The network's belief in a roof, as an index into `LOG_ODDS`."""
    is_wall: np.ndarray
    """Where the network parts one building from the next."""
    seen: np.ndarray


class Evidence:
    """The file that `survey` wrote for `window` of the imagery's working grid. Threads may share it."""

    def __init__(self, path: str, imagery: Imagery, window: Window) -> None:
        self.imagery, self.window, self.pixel_m = imagery, window, imagery.pixel_m
        self.grid: Grid = imagery.grid
        self._raster = Raster(Source(path), Feedback(), pixel_m=imagery.pixel_m)

    def close(self) -> None:
        self._raster.close()

    def read(self, window: Window) -> Patch:
        """`window` may reach beyond what was surveyed."""
        bands = np.full((2, *window.shape), NO_DATA["uint8"], np.uint8)
        if (inside := window.intersection(self.window)).size:
            rows, columns = inside.slices_in(window)
            bands[:, rows, columns] = self._raster.read(_relative(inside, self.window), [1, 2])
        seen = bands[0] != NO_DATA["uint8"]
        return Patch(window, bands[0] * seen, bands[1] == 1, seen)

    def read_picture(self, window: Window) -> np.ndarray:
        """The image's scaled red, green and blue, shaped (rows, columns, 3). Beyond the image its edge is repeated."""
        inside = window.intersection(self.imagery.bounds)
        if not inside.size:
            return np.zeros((*window.shape, 3), np.float32)
        rows, columns = inside.slices_in(window)
        padding = (rows.start, window.shape[0] - rows.stop), (columns.start, window.shape[1] - columns.stop), (0, 0)
        return np.pad(self.imagery.read(inside).rgb(), padding, "edge")


def survey(job: Job, imagery: Imagery, detector: Detector, path: str, feedback: Feedback) -> Evidence:
    """Run the network over the selected part of the imagery, and keep its answer in the GeoTIFF `path`."""
    window = job.selection.window(imagery.grid)

    def look(core: Window) -> tuple[Window, np.ndarray | None]:
        wanted = job.selection.covers(imagery.grid, core)
        if not wanted.any():
            return core, None
        tile = imagery.read(add_halo(core, detector.halo_px))
        inner = core.slices_in(tile.window)
        wanted = wanted & tile.valid[inner]
        if not wanted.any():
            return core, None
        detection = detector.apply(tile)
        bands = np.dstack([to_levels(detection.score[inner]), _walls(detection.ids)[inner]])
        bands[~wanted] = NO_DATA["uint8"]
        return core, bands

    tiles = job.runner.map_tiles(
        look, list_tiles(job, imagery, tile_size_for(detector, job.runner.tiling.tile_px)), feedback
    )
    with closing(tiles), raster_writer(path, imagery.grid.part(window), "uint8", ("level", "wall")) as write:
        for core, bands in tiles:
            if bands is not None:
                write(_relative(core, window), bands)
    return Evidence(path, imagery, window)


def to_levels(probability: np.ndarray) -> np.ndarray:
    """
    >>> to_levels(np.array([0, 0.5, 1])).tolist()
    [0, 127, 254]
    """
    bounded = np.clip(probability.astype(np.float32), 1e-6, 1 - 1e-6)
    share = np.clip(np.log(bounded / (1 - bounded)) / (2 * _MAX_LOG_ODDS) + 0.5, 0, 1)
    return np.rint(share * (LEVELS - 1)).astype(np.uint8)


def _walls(ids: np.ndarray) -> np.ndarray:
    walls = np.zeros(ids.shape, bool)
    for own, others in ((walls, ids), (walls.T, ids.T)):
        own[:-1] |= (others[:-1] != others[1:]) & (others[:-1] != 0) & (others[1:] != 0)
    return walls


def _relative(window: Window, origin: Window) -> Window:
    rows, columns = window.slices_in(origin)
    return Window(rows.start, columns.start, rows.stop, columns.stop)
