"""What the network sees in an image, kept on disk so that buildings can be laid over it more than once."""

from __future__ import annotations

from contextlib import closing
from dataclasses import asdict, dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.special import expit, logit

from ....feedback import Feedback
from ....io.raster.dataset import Raster, Source
from ....io.raster.imagery import Imagery
from ....io.raster.writer import NO_DATA, raster_writer
from ....methods.base import Detection, Detector, tile_size_for
from ....methods.network import Network
from ....pipeline.run import RasterRequest, list_tiles
from ....pipeline.runner import add_halo
from ....pipeline.tasks import EDGE_HALO_PX, find_edge
from ....tiles.window import Window
from .outlines import Outline, crop

LEVELS = 255
_MAX_LOG_ODDS = 12.0
LOG_ODDS = np.linspace(-_MAX_LOG_ODDS, _MAX_LOG_ODDS, LEVELS, dtype=np.float32)
"""What each level stands for. Probabilities in a byte would lose the difference between unlikely and impossible."""
PROBABILITY = expit(LOG_ODDS)

BANDS = ("level", "kind")
_WALL = 1
_BUILDING = 2
_UNSEEN = NO_DATA["uint8"]
_SURROUNDINGS_M = 60


class EvidenceNetwork(Network):
    """A network whose odds are kept whole, so that its log names no threshold."""

    logs_threshold: ClassVar[bool] = False

    @classmethod
    def of(cls, network: Network) -> EvidenceNetwork:
        return cls(**asdict(network))


@dataclass(frozen=True, eq=False)
class EvidenceTile:
    """The evidence in a window of the working grid. Where nothing was `seen`, the level is 0."""

    window: Window
    levels: np.ndarray
    """The network's belief in a roof, as an index into `LOG_ODDS` and `PROBABILITY`."""
    is_building: np.ndarray
    """Where extraction would put a building."""
    is_wall: np.ndarray
    """Where the network parts one building from the next."""
    seen: np.ndarray


class Evidence:
    """The file that `record_evidence` wrote for `window` of the imagery's working grid. Threads may share it."""

    def __init__(self, path: str, imagery: Imagery, window: Window) -> None:
        self.imagery = imagery
        self.window = window
        self.pixel_m = imagery.pixel_m
        self.grid = imagery.grid
        self._raster = Raster(Source(path), Feedback(), pixel_m=imagery.pixel_m)

    def close(self) -> None:
        self._raster.close()

    def read(self, window: Window) -> EvidenceTile:
        """`window` may reach beyond what was recorded."""
        levels, kinds = bands = np.full((len(BANDS), *window.shape), _UNSEEN, np.uint8)
        if (inside := window.intersection(self.window)).size:
            rows, columns = inside.slices_in(window)
            bands[:, rows, columns] = self._raster.read(inside.shifted(-self.window.top, -self.window.left), [1, 2])
        seen = levels != _UNSEEN
        return EvidenceTile(window, levels * seen, seen & (kinds > 0), kinds == _WALL, seen)

    def is_at_edge(self, roof: Outline) -> bool:
        """Whether part of it may lie beyond what was seen."""
        window = roof.window.grown(EDGE_HALO_PX)
        return bool(roof.values_in(find_edge(self.read(window).seen), window).any())

    def read_picture(self, window: Window) -> np.ndarray:
        """The image's scaled red, green and blue, shaped (rows, columns, 3). Beyond the image its edge is repeated."""
        inside = window.intersection(self.imagery.bounds)
        if not inside.size:
            return np.zeros((*window.shape, 3), np.float32)
        return crop(self.imagery.read(inside).rgb(), inside, window)


def with_surroundings(request: RasterRequest, imagery: Imagery) -> RasterRequest:
    """The request, wide enough to show whole the buildings on its selection's border."""
    margin = _SURROUNDINGS_M / imagery.pixel_m * abs(imagery.grid.transform[1])
    return replace(request, selection=request.selection.grown(margin))


def record_evidence(
    request: RasterRequest, imagery: Imagery, detector: Detector, path: str, feedback: Feedback
) -> Evidence:
    """Run the network over the selected part of the imagery, and keep its answer in the GeoTIFF `path`."""
    window = request.selection.window(imagery.grid)

    def detect(core: Window) -> tuple[Window, np.ndarray | None]:
        wanted = request.selection.covers(imagery.grid, core)
        if not wanted.any():
            return core, None
        tile = imagery.read(add_halo(core, detector.halo_px))
        inner = core.slices_in(tile.window)
        wanted = wanted & tile.valid[inner]
        if not wanted.any():
            return core, None
        bands = _as_bands(detector.apply(tile))[inner]
        bands[~wanted] = _UNSEEN
        return core, bands

    tiles = list_tiles(request, imagery, tile_px=tile_size_for(detector, request.runner.tiling.tile_px))
    results = request.runner.map_tiles(detect, tiles, feedback)
    with closing(results), raster_writer(path, imagery.grid.part(window), "uint8", band_names=BANDS) as write:
        for core, bands in results:
            if bands is not None:
                write(core.shifted(-window.top, -window.left), bands)
    return Evidence(path, imagery, window)


def to_levels(probability: np.ndarray) -> np.ndarray:
    """
    >>> to_levels(np.array([0, 0.5, 1])).tolist()
    [0, 127, 254]
    """
    log_odds = np.clip(logit(np.clip(probability, 0, 1, dtype=np.float32)), -_MAX_LOG_ODDS, _MAX_LOG_ODDS)
    return np.rint((log_odds / _MAX_LOG_ODDS + 1) * (LEVELS - 1) / 2).astype(np.uint8)


def _as_bands(detection: Detection) -> np.ndarray:
    kinds = np.uint8(_BUILDING) * (detection.ids > 0)
    for own, ids in ((kinds, detection.ids), (kinds.T, detection.ids.T)):
        is_parted = (ids[:-1] != ids[1:]) & (ids[:-1] != 0) & (ids[1:] != 0)
        own[:-1][is_parted] = _WALL
    return np.dstack([to_levels(detection.score), kinds])
