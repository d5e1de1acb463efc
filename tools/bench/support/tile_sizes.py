"""How far a method's result depends on the tile size."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
from osgeo import gdal

from rooftrace.core import assess
from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.methods.base import Method
from rooftrace.core.pipeline.run import RasterRequest
from rooftrace.core.pipeline.runner import TileRunner
from rooftrace.core.settings.shared import Outlining, Tiling

from .extracting import Files, extract

SMALL_PX, LARGE_PX = 512, 2048


def compare_tile_sizes(method: Method, image: Path, *, regularize: bool = True) -> list[np.ndarray]:
    """Print how well the footprints from small and from large tiles agree. Returns the labels of both."""
    labels = []
    with tempfile.TemporaryDirectory() as folder:
        for size in (SMALL_PX, LARGE_PX):
            request = RasterRequest(
                Source(str(image)), outlining=Outlining(regularize=regularize), runner=TileRunner(Tiling(size))
            )
            extract(request, method, Files(f"{folder}/{size}.gpkg", labels=f"{folder}/{size}.tif"), Feedback())
            labels.append(gdal.Open(f"{folder}/{size}.tif").ReadAsArray())
        figures = assess(f"{folder}/{SMALL_PX}.gpkg", f"{folder}/{LARGE_PX}.gpkg")
    print(
        f"Tiles of {SMALL_PX} against {LARGE_PX}: IoU {figures['IOU']:.3f}, F1 {figures['OBJECT_F1']:.3f}; "
        f"{figures['MATCHED_COUNT']} buildings match, {figures['FALSE_COUNT']} and {figures['MISSED_COUNT']} do not"
    )
    return labels
