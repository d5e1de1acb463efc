"""Table 5.2 of the lines paper: how many lines EDLines finds, how many linking leaves, and the time that it takes."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...feedback import Feedback
from ...io.raster.imagery import Imagery
from ...io.staging import Staging
from ...io.vector.selection import Selection
from ...methods.lines import Lines
from ...pipeline.run import Job, list_tiles, open_and_fit
from ...pipeline.runner import add_halo
from ...tiles.window import Window

if TYPE_CHECKING:
    from ...methods.lines.detector import RectangleDetector


class LineCounts(NamedTuple):
    """`edlines_seconds` is summed over the tiles, and leaves out the enhancement of the image."""

    lines: int
    linked_lines: int
    edlines_seconds: float


def count_lines(job: Job, method: Lines, staging: Staging, feedback: Feedback) -> LineCounts:
    """Count the lines whose middle lies in the job's selection."""
    with open_and_fit(job, method, staging, feedback.part(0, 0)) as (imagery, _, detector):
        task = _CountTask(imagery, detector, job.selection)
        lines, linked, seconds = sum(job.runner.map_tiles(task, list_tiles(job, imagery), feedback), np.zeros(3))
    return LineCounts(int(lines), int(linked), round(float(seconds), 4))


@dataclass(frozen=True)
class _CountTask:
    imagery: Imagery
    detector: RectangleDetector
    selection: Selection

    def __call__(self, core: Window) -> np.ndarray:
        finder = self.detector.finder
        tile = self.imagery.read(add_halo(core, finder.halo_px))
        enhanced = finder.enhance(tile)
        started = time.perf_counter()
        segments = finder.find(enhanced, tile.valid)
        seconds = time.perf_counter() - started

        is_own = np.zeros(tile.shape, bool)
        is_own[core.slices_in(tile.window)] = True
        is_own &= self.selection.covers(self.imagery.grid, tile.window)
        return np.array([_count_on(is_own, segments), _count_on(is_own, self.detector.link(segments)), seconds])


def _count_on(mask: np.ndarray, segments: np.ndarray) -> int:
    middles = (segments[:, :2] + segments[:, 2:]) / 2
    columns, rows = np.clip(middles, 0, np.subtract(mask.shape[::-1], 1)).astype(int).T
    return np.count_nonzero(mask[rows, columns])
