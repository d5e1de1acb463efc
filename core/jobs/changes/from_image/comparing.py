"""The passes over the evidence: line the map up, calibrate on it, and examine every tile."""

from __future__ import annotations

import itertools
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, Callable

import numpy as np

from ....feedback import Feedback
from ....io.overlay.buildings import Buildings
from ....pipeline.run import RasterRequest, list_tiles
from ....tiles.window import Window
from ..pixels.evidence import PROBABILITY, Evidence
from ..settings import UpdateRules
from ..shifts import far_reach_px, find_far_shift
from .aligning import AlignedMap, Aligner
from .calibration import Calibration, CalibrationSample, calibrate, take_sample
from .examining import Examined, Examiner
from .map_pixels import MapPixels

_TILE_PX = 1024
_SAMPLE_PX = 512
_SAMPLE_COUNT = 24
_MAX_SAMPLE_TRIES = 20_000


@dataclass(frozen=True, eq=False)
class MapComparison:
    """A map, in the CRS of the request's image, and the evidence of that image."""

    request: RasterRequest
    mapped: Buildings
    evidence: Evidence
    rules: UpdateRules

    def far_shift_px(self, feedback: Feedback) -> tuple[int, int]:
        """The rows down and columns right that move the whole map, if it lies farther off than MAX_SHIFT."""
        if not self.rules.max_shift_m:
            return 0, 0
        pixels = MapPixels(self.mapped, self.evidence.grid)
        pixel_m = self.evidence.pixel_m
        tiles = self._sample_tiles(pixels)

        def sample(tile: Window) -> tuple[np.ndarray, np.ndarray]:
            painted = self.mapped.shapes.paint(pixels.grid.part(tile), pixels.near(tile))
            roofs = self.evidence.read(tile.grown(far_reach_px(pixel_m)))
            return painted > 0, PROBABILITY[roofs.levels]

        count = sum(len(pixels.centred_in(tile)) for tile in tiles)
        samples = self.request.runner.workers.map(sample, tiles, feedback, wait_on_stop=True)
        return find_far_shift(samples, pixel_m=pixel_m, max_shift_m=self.rules.max_shift_m, building_count=count)

    def align(self, feedback: Feedback) -> AlignedMap:
        pixels = MapPixels(self.mapped, self.evidence.grid, shift_px=self.far_shift_px(feedback))
        aligner = Aligner(pixels, self.evidence, self.rules.max_shift_m, feedback)
        local, own = np.zeros((2, len(self.mapped.ids), 2), np.int16)
        if aligner.reach_px and (sample := self._sample_tiles(pixels)):
            votes, counts = zip(*self.request.runner.workers.map(aligner.votes, sample, feedback, wait_on_stop=True))
            usual = np.sum(votes, axis=0) / max(sum(counts), 1)
            with closing(self._on_every_tile(partial(aligner.shifts, usual=usual), feedback)) as results:
                for numbers, local_px, own_px in results:
                    local[numbers] = local_px
                    own[numbers] = own_px
        return AlignedMap(pixels, local, own, int(np.abs(own).max(initial=0)))

    def calibrate(self, aligned: AlignedMap, feedback: Feedback) -> Calibration:
        def sample(tile: Window) -> CalibrationSample:
            picture = self.evidence.read_picture(tile)
            return take_sample(aligned.outlines(tile), self.evidence.read(tile), picture, self.evidence.pixel_m)

        tiles = self._sample_tiles(aligned.pixels)
        return calibrate(self.request.runner.workers.map(sample, tiles, feedback, wait_on_stop=True))

    def examine(self, aligned: AlignedMap, feedback: Feedback) -> Generator[Examined, None, None]:
        examiner = Examiner(
            mapped=aligned,
            evidence=self.evidence,
            calibration=self.calibrate(aligned, feedback),
            rules=self.rules,
            min_area_m2=self.request.outlining.min_area_m2,
            feedback=feedback,
        )
        return self._on_every_tile(examiner, feedback)

    def _sample_tiles(self, pixels: MapPixels) -> list[Window]:
        """A bounded, evenly spread choice of those with buildings; failing that, of any."""
        tiles = list_tiles(self.request, self.evidence.imagery, tile_px=_SAMPLE_PX)
        built = (tile for tile in itertools.islice(tiles.spread(), _MAX_SAMPLE_TRIES) if len(pixels.centred_in(tile)))
        return list(itertools.islice(built, _SAMPLE_COUNT)) or list(itertools.islice(tiles.spread(), _SAMPLE_COUNT))

    def _on_every_tile(self, task: Callable[[Window], Any], feedback: Feedback) -> Generator[Any, None, None]:
        tiles = list_tiles(self.request, self.evidence.imagery, tile_px=_TILE_PX)
        return self.request.runner.workers.map_with_progress(task, tiles, feedback)
