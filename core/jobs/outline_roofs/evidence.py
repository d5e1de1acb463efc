"""The network's answer for any part of an image, worked out a cell at a time and kept for a while."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial

import numpy as np
from scipy import special

from ...feedback import Feedback
from ...io.raster.imagery import Imagery
from ...methods.base import tile_size_for
from ...methods.network import Network
from ...methods.network.detector import NetworkDetector
from ...methods.network.graph.interpreter import Interpreter
from ...methods.network.windowed import fading
from ...pipeline.fitting import fit
from ...pipeline.run import RasterRequest
from ...pipeline.runner import add_halo
from ...tiles.tile import RGB
from ...tiles.window import Window
from .decoder.stored import load_decoder
from .prompts import Evidence

_CELL_PX = 256
_CHANNELS = 6
_KEPT_PIXELS = 12_000_000


@contextmanager
def open_evidence(request: RasterRequest, network: Network, feedback: Feedback) -> Iterator[EvidenceCache]:
    """The image is opened as for extraction, so the network sees the same windows. Nothing is computed yet."""
    workers = request.runner.workers
    on_threads = partial(workers.map, feedback=feedback)
    with workers.running():
        imagery = Imagery(
            request.source,
            request.reading,
            network.working_pixel_m,
            feedback,
            map=on_threads,
            anchor_px=network.anchor_px(),
        )
    with closing(imagery.raster):
        yield EvidenceCache(imagery, fit(network, imagery, workers, feedback), load_decoder(network.model_path))


class EvidenceCache:
    """Safe to share between threads. It holds about 150 MB at most, and forgets first what was read longest ago."""

    def __init__(self, imagery: Imagery, detector: NetworkDetector, decoder: Interpreter) -> None:
        self.imagery = imagery
        self.detector = detector
        self.decoder = decoder
        self.cell_px = tile_size_for(detector, _CELL_PX)
        self._capacity = _KEPT_PIXELS // self._with_halo(Window(0, 0, self.cell_px, self.cell_px)).size
        self._cells: OrderedDict[Window, np.ndarray] = OrderedDict()
        self._lock = threading.Lock()

    def lacking(self, window: Window) -> list[Window]:
        """The cells that `read` would have to compute for `window`."""
        with self._lock:
            return [cell for cell in self._cells_for(window) if cell not in self._cells]

    def compute(self, cell: Window) -> np.ndarray:
        """Run the network on a cell with its halo, unless that is done."""
        with self._lock:
            if cell in self._cells:
                self._cells.move_to_end(cell)
                return self._cells[cell]
        maps = self._run_network(self._with_halo(cell))
        with self._lock:
            self._cells[cell] = maps
            if len(self._cells) > self._capacity:
                self._cells.popitem(last=False)
        return maps

    def read(self, window: Window) -> Evidence:
        """Any window of the working grid. Beyond the image there is no data."""
        sums = np.zeros((_CHANNELS, *window.shape), np.float32)
        weights = np.zeros(window.shape, np.float32)
        for cell in self._cells_for(window):
            covered = self._with_halo(cell)
            common = covered.intersection(window)
            rows, columns = common.slices_in(covered)
            weight = fading(*covered.shape, halo_px=self.detector.halo_px)[rows, columns]
            sums[(..., *common.slices_in(window))] += weight * self.compute(cell)[:, rows, columns]
            weights[common.slices_in(window)] += weight
        return Evidence(np.divide(sums, weights, out=sums, where=weights > 0), self.imagery.pixel_m)

    def _with_halo(self, cell: Window) -> Window:
        return add_halo(cell, self.detector.halo_px)

    def _cells_for(self, window: Window) -> list[Window]:
        reach = window.grown(self.detector.halo_px).intersection(self.imagery.bounds)
        if not window.intersection(self.imagery.bounds).size:
            return []
        cells = reach.snapped(self.cell_px).tiles(self.cell_px)
        return [cell for cell in cells if self.imagery.coverage.touches(cell)]

    def _run_network(self, window: Window) -> np.ndarray:
        maps = np.zeros((_CHANNELS, *window.shape), np.float16)
        tile = self.imagery.read(window)
        if tile.valid.any():
            roof, *edge = self.detector.probabilities(tile)
            roof = special.expit(special.logit(np.clip(roof, 0, 1)) - special.logit(self.detector.threshold))
            colours = [tile.band(role) for role in RGB]
            layers = [roof * tile.valid, edge[0] if edge else np.zeros_like(roof), *colours, tile.valid]
            maps[(..., *tile.window.slices_in(window))] = layers
        return maps
