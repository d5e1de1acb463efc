"""The cost of all that surrounds the network, and how far its result depends on the tile size."""

from __future__ import annotations

import numpy as np

from rooftrace.core.methods.network import Network
from rooftrace.core.methods.network.engine import Engine
from rooftrace.core.pipeline.workers import single_threaded_opencv

from .tile_sizes import compare_tile_sizes
from .timing import cpu_seconds, extraction_seconds, mosaic


def main() -> None:
    engine, batch = Engine(""), np.random.default_rng(0).random((1, 3, 1024, 1024), np.float32)
    with single_threaded_opencv():
        engine(batch)
        bare = cpu_seconds(lambda: [engine(batch) for _ in range(16)])
    whole = extraction_seconds(Network(), mosaic(4096, 0.3))
    print(
        f"{engine.name}: file to GeoPackage takes {whole / bare:.2f} times the bare forward passes ({bare:.1f} CPU s)"
    )
    compare_tile_sizes(Network(), mosaic(2048, 0.3))


if __name__ == "__main__":
    main()
