"""Timing in CPU seconds, so that other load on the machine and the number of threads count for little."""

from __future__ import annotations

import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Callable

import numpy as np
from osgeo import gdal

from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.methods.base import Method
from rooftrace.core.pipeline.run import RasterRequest

from .data import RESULTS, scenes
from .extracting import Files, extract


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The least of `repeats` runs."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def mosaic(side_px: int = 2048, pixel_m: float = 0.5) -> Path:
    """A square RGB GeoTIFF tiled from the real Christchurch scenes, relabelled to have pixels of `pixel_m`."""
    path = RESULTS / f"mosaic-{side_px}-{pixel_m:g}.tif"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        sheets = [gdal.Open(str(image)) for image in scenes(["christchurch"])]
        images, across = [sheet.ReadAsArray() for sheet in sheets], -(-side_px // 512)
        whole = np.block([[images[(3 * row + n) % len(images)] for n in range(across)] for row in range(across)])
        options = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1"]
        dataset = gdal.GetDriverByName("GTiff").Create(f"{path}.part", side_px, side_px, 3, gdal.GDT_Byte, options)
        dataset.SetGeoTransform((500_000, pixel_m, 0, 5_000_000, 0, -pixel_m))
        dataset.SetProjection(sheets[0].GetProjection())
        dataset.WriteArray(whole[:, :side_px, :side_px])
        del dataset
        Path(f"{path}.part").replace(path)
    return path


def extraction_seconds(method: Method, image: Path) -> float:
    """From the file to a GeoPackage, once the kernels are loaded."""
    with tempfile.TemporaryDirectory() as folder:

        def run(path: Path) -> None:
            request = RasterRequest(Source(str(path)))
            extract(request, method, Files(f"{folder}/buildings.gpkg"), Feedback())

        run(mosaic(256))
        return cpu_seconds(lambda: run(image))


def compare_speed(method: Method) -> None:
    """Print the time against the yardstick for the papers' methods: one common segmentation of the same pixels."""
    from skimage.segmentation import felzenszwalb

    rgb = gdal.Open(str(mosaic())).ReadAsArray().transpose(1, 2, 0)
    segment = partial(felzenszwalb, rgb, scale=100, sigma=0.5, min_size=50)
    # In turns and the least of each, since other load on the processor adds up to a half to a single run.
    own, peer = np.min([(extraction_seconds(method, mosaic()), cpu_seconds(segment)) for _ in range(3)], axis=0)
    print(f"4 megapixels, file to GeoPackage: {own:.1f} CPU s; felzenszwalb {peer:.1f}, {peer / own:.1f} times as long")
