"""A run as the command makes it, and what it costs on the workers and off them."""

from __future__ import annotations

import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any, Callable, NamedTuple
from unittest import mock

from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.methods.base import Method
from rooftrace.core.methods.network import Network
from rooftrace.core.methods.network.engine import Engine
from rooftrace.core.pipeline.resume import open_resumable
from rooftrace.core.pipeline.run import RasterRequest, open_extraction
from rooftrace.core.pipeline.runner import TileRunner
from rooftrace.core.pipeline.workers import Workers
from rooftrace.core.settings.shared import Tiling
from rooftrace.tools.bench.support.extracting import Files, destinations_of

from ..support.timing import mosaic
from .lock_probe import LockProbe

PIXEL_M = 0.3
TILE_PX = Tiling().tile_px
_TILES_ACROSS = {False: 3, True: 4}


class Run(NamedTuple):
    wall_s: float
    cpu_s: float
    buildings: int
    kept_bytes: int


def run(method: Method, image: Path, runner: TileRunner) -> Run:
    """From the file to a GeoPackage, keeping the tiles for --resume."""
    with tempfile.TemporaryDirectory() as folder:
        output, feedback, wall, cpu = f"{folder}/buildings.gpkg", Feedback(), time.monotonic(), time.process_time()
        kept = open_resumable(
            RasterRequest(Source(str(image)), runner=runner), method, output, [], feedback, resume=False
        )
        with (
            kept as (request, staging),
            open_extraction(
                request, method, destinations_of(Files(output), staging, feedback), staging, feedback
            ) as store,
        ):
            kept_bytes = sum(path.stat().st_size for path in Path(f"{output}.resume").iterdir())
        return Run(time.monotonic() - wall, time.process_time() - cpu, store.count, kept_bytes)


class Costs(NamedTuple):
    """CPU seconds for a tile, on one thread."""

    total: float
    on_workers: float
    forward_passes: float
    fed_share: float
    """The pixels that the network is given, halos included, against the image's."""
    locked_share: float
    """Of the time, that in which any thread holds the interpreter lock."""

    @property
    def serial_share(self) -> float:
        """At most: what is done under the lock counts twice if it is off the workers."""
        return 1 - self.on_workers / self.total + self.locked_share

    def speed_up(self, cores: int) -> float:
        """By Amdahl's law."""
        return 1 / (self.serial_share + (1 - self.serial_share) / cores)


@cache
def measure(*, fast: bool) -> Costs:
    """Of a built-in network, on a square of suburb."""
    network, tiles_across = Network(fast=fast), _TILES_ACROSS[fast]
    passes: list[tuple[float, int]] = []
    tasks: list[float] = []
    forward = Engine.tensors
    open_pool = Workers.open_pool

    def timed_pass(engine: Engine, batch: Any, names: Any) -> Any:
        before = time.thread_time()
        result = forward(engine, batch, names)
        passes.append((time.thread_time() - before, batch[0, 0].size))
        return result

    def open_timed_pool(workers: Workers, work: Callable[[Any], Any], feedback: Feedback) -> Any:
        def timed(item: Any) -> Any:
            before = time.thread_time()
            result = work(item)
            tasks.append(time.thread_time() - before)
            return result

        return open_pool(workers, timed, feedback)

    image, runner = mosaic(tiles_across * TILE_PX, PIXEL_M), TileRunner(Tiling(threads=1))
    run(network, mosaic(256, PIXEL_M), runner)
    timing_passes = mock.patch.object(Engine, "tensors", timed_pass)
    with timing_passes, mock.patch.object(Workers, "open_pool", open_timed_pool), LockProbe() as probe:
        whole = run(network, image, runner)
    tiles, (seconds, pixels) = tiles_across**2, map(sum, zip(*passes))
    total = whole.cpu_s - probe.cpu_seconds
    fed_share = pixels / tiles / TILE_PX**2
    return Costs(total / tiles, sum(tasks) / tiles, seconds / tiles, fed_share, probe.share)
