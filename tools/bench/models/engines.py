"""The built-in networks in numpy, against onnxruntime: time, agreement and memory."""

from __future__ import annotations

import tempfile
import tracemalloc
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from osgeo import gdal

from rooftrace.core import extract
from rooftrace.core.methods.network import Network, engine

from ..support.networks import NETWORKS
from ..support.timing import extraction_seconds, mosaic


def _mask(image: Path, network: dict[str, Any]) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        extract(image, output_mask=f"{folder}/mask.tif", **network)
        return gdal.Open(f"{folder}/mask.tif").ReadAsArray() == 1


def _peak_megabytes(method: Network, side_px: int) -> float:
    image = mosaic(side_px, 0.3)
    tracemalloc.start()
    extraction_seconds(method, image)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    image = mosaic(1024, 0.3)
    for title, network in NETWORKS.items():
        seconds = {}
        masks = {}
        for name in (engine.NUMPY, engine.ONNXRUNTIME):
            with mock.patch.object(engine, "best_engine", return_value=name):
                seconds[name] = extraction_seconds(Network(**network), image)
                masks[name] = _mask(image, network)
        ours, theirs = masks.values()
        times = ", ".join(f"{name} {value:.1f}" for name, value in seconds.items())
        print(
            f"{title}, 1 megapixel, CPU s: {times}. "
            f"numpy takes {seconds[engine.NUMPY] / seconds[engine.ONNXRUNTIME]:.2f} times onnxruntime's time; "
            f"IoU of their masks {(ours & theirs).sum() / (ours | theirs).sum():.4f}"
        )
    with mock.patch.object(engine, "best_engine", return_value=engine.NUMPY):
        small, large = (_peak_megabytes(Network(fast=True), side_px) for side_px in (3072, 4608))
    print(f"numpy, small network: arrays peak at {small:.0f} MB for 9 megapixels and {large:.0f} MB for 21")


if __name__ == "__main__":
    main()
