"""How memory and time grow with the raster, and shrink with threads. Each run has a process of its own.

python -m rooftrace.tools.bench.growth [size|gigapixel] [extractmbi ...]
"""

from __future__ import annotations

import multiprocessing
import re
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from osgeo import gdal

from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.methods.base import Method
from rooftrace.core.methods.catalogue import EXTRACTORS
from rooftrace.core.pipeline.run import RasterRequest
from rooftrace.core.pipeline.runner import TileRunner
from rooftrace.core.settings.shared import Tiling

from .support.data import RESULTS
from .support.extracting import Files, extract
from .support.timing import mosaic

_PIXEL_M = 0.3


class Cost(NamedTuple):
    cpu_s: float
    wall_s: float
    peak_mb: float
    buildings: int


def _run(method: Method, image: Path, warm_up: Path, threads: int) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        for path in (warm_up, image):
            cpu, wall = time.process_time(), time.monotonic()
            request = RasterRequest(Source(str(path)), runner=TileRunner(Tiling(threads=threads)))
            count = extract(request, method, Files(f"{folder}/b.gpkg", f"{folder}/m.tif"), Feedback())
    # Not getrusage, whose peak a child inherits from its parent.
    peak_kb = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return Cost(time.process_time() - cpu, time.monotonic() - wall, int(peak_kb) / 1024, count)


def cost(method: Method, image: Path, threads: int = 2) -> Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run, method, image, mosaic(256), threads).result()


def size(names: list[str]) -> None:
    """Needs two idle cores."""
    for name in names or EXTRACTORS:
        images = [mosaic(side, _PIXEL_M) for side in (3162, 10_000)]
        method = EXTRACTORS[name]()
        (small, large), alone = ([cost(method, image, threads) for image in images] for threads in (2, 1))
        print(
            f"{name}, 10 to 100 megapixels: {small.peak_mb:.0f} to {large.peak_mb:.0f} MB "
            f"({large.peak_mb / small.peak_mb:.2f} times), {small.wall_s:.1f} to {large.wall_s:.1f} s "
            f"({large.wall_s / small.wall_s:.1f} times); two threads are {alone[0].wall_s / small.wall_s:.2f} "
            f"and {alone[1].wall_s / large.wall_s:.2f} times as fast as one",
            flush=True,
        )


def gigapixel(names: list[str]) -> None:
    sheet, sheets = mosaic(10_000, _PIXEL_M), []
    x, _, _, y, _, _ = gdal.Open(str(sheet)).GetGeoTransform()
    side = 10_000 * _PIXEL_M
    for number in range(10):
        left, top = x + number % 5 * side, y - number // 5 * side
        sheets.append(str(RESULTS / f"sheet-{number}.vrt"))
        gdal.Translate(sheets[-1], str(sheet), outputBounds=[left, top, left + side, top - side])
    gdal.BuildVRT(str(RESULTS / "gigapixel.vrt"), sheets)
    for name in names or ["extractlines"]:
        print(f"{name}, one gigapixel: {cost(EXTRACTORS[name](), RESULTS / 'gigapixel.vrt')}", flush=True)


def main(arguments: list[str] | None = None) -> None:
    part, *names = arguments or ["size"]
    {"size": size, "gigapixel": gigapixel}[part](names)


if __name__ == "__main__":
    main(sys.argv[1:])
