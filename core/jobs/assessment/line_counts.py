"""Table 5.2 of the lines paper: how many lines EDLines finds, how many linking leaves, and the time that it takes."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from ...feedback import Feedback
from ...io.staging import Staging
from ...methods.lines import Lines
from ...pipeline.run import RasterRequest, list_tiles, open_and_fit
from ...pipeline.runner import add_halo
from ...tiles.window import Window


class LineCounts(NamedTuple):
    """`edlines_seconds` is summed over the tiles, and leaves out the enhancement of the image."""

    lines: int
    linked_lines: int
    edlines_seconds: float


def count_lines(request: RasterRequest, method: Lines, staging: Staging, feedback: Feedback) -> LineCounts:
    """Count the lines whose middle lies in the request's selection."""

    def count(core: Window) -> np.ndarray:
        tile = imagery.read(add_halo(core, detector.finder.halo_px))
        enhanced = detector.finder.enhance(tile)
        started = time.perf_counter()
        segments = detector.finder.find(enhanced, tile.valid)
        seconds = time.perf_counter() - started

        is_own = np.zeros(tile.shape, bool)
        is_own[core.slices_in(tile.window)] = True
        is_own &= request.selection.covers(imagery.grid, tile.window)
        return np.array([_count_on(is_own, segments), _count_on(is_own, detector.link(segments)), seconds])

    with open_and_fit(request, method, staging, feedback.part(0, 0)) as (imagery, _, detector):
        lines, linked, seconds = sum(
            request.runner.map_tiles(count, list_tiles(request, imagery), feedback), np.zeros(3)
        )
    return LineCounts(int(lines), int(linked), round(float(seconds), 4))


def _count_on(mask: np.ndarray, segments: np.ndarray) -> int:
    middles = (segments[:, :2] + segments[:, 2:]) / 2
    columns, rows = np.clip(middles, 0, np.subtract(mask.shape[::-1], 1)).astype(int).T
    return np.count_nonzero(mask[rows, columns])
