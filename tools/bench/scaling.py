"""What one tile costs on a worker and on the client, and what that implies for 10,000 km²."""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Generator, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.methods.network import Network
from rooftrace.core.pipeline.resume import open_resumable_job
from rooftrace.core.pipeline.run import Destinations, Job, open_extraction
from rooftrace.core.pipeline.runner import TileRunner
from rooftrace.core.pipeline.workers import single_threaded_opencv
from rooftrace.core.settings.shared import Tiling
from rooftrace.core.tiles.window import Window

from .timing import mosaic

PIXEL_M, SIDE_PX, COUNTRY_KM2 = 0.3, 3072, 10_000


@dataclass(frozen=True)
class _TimedRunner(TileRunner):
    """Works on the calling thread and notes its time, so that the rest of the process's is the client's."""

    spans: list[tuple[float, float]] = field(default_factory=list)
    """When each tile began in the process's CPU time, and how much of that it took."""

    def results(self, task: Any, tiles: Iterable[Window], feedback: Feedback) -> Generator[Any, None, None]:
        with single_threaded_opencv():
            for tile in tiles:
                started, before = time.process_time(), time.thread_time()
                result = task(tile)
                self.spans.append((started, time.thread_time() - before))
                yield result


def _measure(image: Path) -> dict[str, float]:
    runner, method, feedback = _TimedRunner(Tiling()), Network(), Feedback()
    with tempfile.TemporaryDirectory() as folder:
        output, started = f"{folder}/buildings.gpkg", time.process_time()
        kept = open_resumable_job(Job(Source(str(image)), runner=runner), method, output, [], feedback, resume=False)
        with kept as (job, staging), open_extraction(job, method, Destinations(output), staging, feedback) as store:
            ended, tiles = time.process_time(), len(runner.spans)
            kept_bytes = sum(path.stat().st_size for path in Path(f"{output}.resume").iterdir())
    seconds = [taken for _, taken in runner.spans]
    return {
        "seconds before the first tile": runner.spans[0][0] - started,
        # Only the middle tile has a halo on every side, as nearly all tiles of a country do.
        "worker seconds per tile": seconds[tiles // 2],
        "client seconds per tile": (ended - runner.spans[0][0] - sum(seconds)) / tiles,
        "buildings per tile": store.count / tiles,
        "working kB per tile": kept_bytes / tiles / 1000,
    }


def main() -> None:
    _measure(mosaic(256))
    figures = _measure(mosaic(SIDE_PX, PIXEL_M))
    tiles = COUNTRY_KM2 * 1e6 / (Tiling().tile_px * PIXEL_M) ** 2
    figures["estimate: tiles"] = tiles
    for side in ("worker", "client"):
        figures[f"estimate: {side} CPU hours"] = tiles * figures[f"{side} seconds per tile"] / 3600
    sys.stdout.writelines(f"{name:32}{value:12,.3f}\n" for name, value in figures.items())


if __name__ == "__main__":
    main()
