"""The cost of all that surrounds the network, and how far its result depends on the tile size."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np

from rooftrace.core.accuracy import assess
from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster import Source
from rooftrace.core.methods.base import Method
from rooftrace.core.methods.network import Network
from rooftrace.core.methods.network.engine import Engine
from rooftrace.core.options import Tiling
from rooftrace.core.pipeline import Destinations, Job, extract
from rooftrace.core.tiling import TileRunner, single_threaded_opencv

from .timing import cpu_seconds, extraction_seconds, mosaic


def tile_agreement(method: Method, image: Path) -> str:
    with tempfile.TemporaryDirectory() as folder:
        for size in (512, 2048):
            job = Job(Source(str(image)), runner=TileRunner(Tiling(size)))
            extract(job, method, Destinations(f"{folder}/{size}.gpkg"), Feedback())
        figures = assess(f"{folder}/512.gpkg", f"{folder}/2048.gpkg")
    return f"Tiles of 512 against 2048: IoU {figures['IOU']:.3f}, F1 {figures['OBJECT_F1']:.3f}"


def main() -> None:
    engine, batch = Engine(""), np.random.default_rng(0).random((1, 3, 1024, 1024), np.float32)
    with single_threaded_opencv():
        engine(batch)
        bare = cpu_seconds(lambda: [engine(batch) for _ in range(16)])
    whole = extraction_seconds(Network(), mosaic(4096, 0.3))
    print(
        f"{engine.name}: file to GeoPackage takes {whole / bare:.2f} times the bare forward passes ({bare:.1f} CPU s)"
    )
    print(tile_agreement(Network(), mosaic(2048, 0.3)))


if __name__ == "__main__":
    main()
