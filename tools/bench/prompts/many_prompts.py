"""How the memory and time of `outlineroofs` grow with the number of prompts. Each run has a process of its own."""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import tempfile
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr

from rooftrace import core

from ..support.timing import cpu_seconds, mosaic

_SIDE_PX = 2048
_PIXEL_M = 0.3


def _write_points(path: Path, image: Path, *, on_image: int, beyond: int) -> None:
    """At random. Those beyond the image are stored and written as the others are, but take no time to outline."""
    dataset = gdal.Open(str(image))
    left, _, _, top, _, _ = dataset.GetGeoTransform()
    points = np.random.default_rng(0).uniform(0, _SIDE_PX * _PIXEL_M, (on_image + beyond, 2)) * (1, -1) + (left, top)
    points[on_image:, 0] += 2 * _SIDE_PX * _PIXEL_M
    source = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = source.CreateLayer("points", dataset.GetSpatialRef(), ogr.wkbPoint, ["SPATIAL_INDEX=NO"])
    layer.StartTransaction()
    for x, y in points.tolist():
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT ({x} {y})"))
        layer.CreateFeature(feature)
    layer.CommitTransaction()


def _measure(image: Path, points: Path) -> tuple[float, float]:
    """CPU seconds, and the peak of the process's memory in MB."""
    seconds = cpu_seconds(lambda: core.outline_roofs(image, points, points.with_name("roofs.gpkg"), fast=True))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1500, help="of points on the image")
    count = parser.parse_args().count
    image = mosaic(_SIDE_PX, _PIXEL_M)
    print("| Points on the image | Points beyond it | Peak memory, MB | CPU s |\n|---|---|---|---|")
    for on_image, beyond in ((count // 10, 0), (count, 0), (count // 10, 50 * count)):
        with tempfile.TemporaryDirectory() as folder, multiprocessing.get_context("spawn").Pool(1) as pool:
            points = Path(folder, "points.gpkg")
            _write_points(points, image, on_image=on_image, beyond=beyond)
            seconds, megabytes = pool.apply(_measure, (image, points))
        print(f"| {on_image:,} | {beyond:,} | {megabytes:.0f} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main()
