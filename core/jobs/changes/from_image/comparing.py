"""The passes over the evidence: line the map up, calibrate on it, and examine every tile."""

from __future__ import annotations

import itertools
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....feedback import Feedback
from ....pipeline.run import Job, list_tiles
from ....tiles.window import Window
from .aligning import AlignedMap, Aligner
from .calibration import Calibration, Sample, calibrate, take_sample
from .evidence import Evidence
from .examining import Examined, Examiner
from .outlines import PixelMap
from .rules import UpdateRules

_TILE_PX = 1024
_SAMPLE_PX, _SAMPLE_COUNT, _MAX_SAMPLE_TRIES = 512, 24, 20_000


@dataclass(frozen=True, eq=False)
class Comparison:
    """A map and the evidence of the job's image."""

    job: Job
    pixels: PixelMap
    evidence: Evidence
    rules: UpdateRules

    def _sample_tiles(self) -> list[Window]:
        """A bounded, evenly spread choice of those with buildings; failing that, of any."""
        tiles = list_tiles(self.job, self.evidence.imagery, _SAMPLE_PX)
        built = (
            tile for tile in itertools.islice(tiles.spread(), _MAX_SAMPLE_TRIES) if len(self.pixels.centred_in(tile))
        )
        return list(itertools.islice(built, _SAMPLE_COUNT)) or list(itertools.islice(tiles.spread(), _SAMPLE_COUNT))

    def align(self, feedback: Feedback) -> AlignedMap:
        aligner = Aligner(self.pixels, self.evidence, self.rules.max_shift_m, feedback)
        local, own = np.zeros((2, len(self.pixels.mapped), 2), np.int16)
        if aligner.reach_px and (sample := self._sample_tiles()):
            votes, counts = zip(*self.job.runner.workers.map(aligner.votes, sample, feedback, wait_on_stop=True))
            task = partial(aligner.shifts, usual=np.sum(votes, axis=0) / max(sum(counts), 1))
            tiles = list_tiles(self.job, self.evidence.imagery, _TILE_PX)
            with closing(self.job.runner.workers.map(task, tiles, feedback, wait_on_stop=True)) as results:
                for done, (numbers, local_px, own_px) in enumerate(results, 1):
                    local[numbers], own[numbers] = local_px, own_px
                    feedback.progress(done / len(tiles))
        return AlignedMap(self.pixels, local, own, int(np.abs(own).max(initial=0)))

    def calibrate(self, aligned: AlignedMap, feedback: Feedback) -> Calibration:
        def sample(tile: Window) -> Sample:
            patch, picture = self.evidence.read(tile), self.evidence.read_picture(tile)
            return take_sample(aligned.outlines(tile), patch, picture, self.evidence.pixel_m)

        return calibrate(self.job.runner.workers.map(sample, self._sample_tiles(), feedback, wait_on_stop=True))

    def examine(self, aligned: AlignedMap, feedback: Feedback) -> Generator[Examined, None, None]:
        calibration, tiles = self.calibrate(aligned, feedback), list_tiles(self.job, self.evidence.imagery, _TILE_PX)
        examiner = Examiner(aligned, self.evidence, calibration, self.rules, self.job.outlining.min_area_m2, feedback)
        with closing(self.job.runner.workers.map(examiner, tiles, feedback, wait_on_stop=True)) as results:
            for done, examined in enumerate(results, 1):
                yield examined
                feedback.progress(done / len(tiles))
