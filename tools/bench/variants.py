"""The papers' methods in both variants: their accuracy, and what they mark where nothing is built.

python -m rooftrace.tools.bench.variants [accuracy] [satellite] [empty_land] [unchecked]
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from rooftrace.core import extract
from rooftrace.core.methods.catalogue import EXTRACTORS
from rooftrace.core.settings.variants import Paper, Variant

from .accuracy import measure, summary
from .support.data import BENCH, SATELLITE, SHARED, scenes
from .support.parts import run_parts

_PAPERS: dict[str, Any] = {name: kind for name, kind in EXTRACTORS.items() if issubclass(kind, Paper)}
# Dubai's pixel size is not stated.
_EMPTY_PIXELS_M = {"forest": 0.2, "usa": 0.3, "dubai": 0.5}
_MASK_GROUND = 0


def _score(benchmark: Path) -> None:
    for name, kind in _PAPERS.items():
        for variant in Variant:
            folder = f"variants/{benchmark.name}/{name}-{variant.name.lower()}"
            report = measure(kind(variant=variant), folder, benchmark=benchmark)
            print(summary(f"{name}, {variant.value}", report), flush=True)


def accuracy() -> None:
    _score(BENCH)


def satellite() -> None:
    _score(SATELLITE)


def _read(path: Path) -> np.ndarray:
    return gdal.Open(str(path)).ReadAsArray()


def _marked_shares(method: str, *, every: int = 1, **settings: Any) -> Iterator[tuple[str, float]]:
    """For each picture without buildings, its set's name and the share of its ground that is marked."""
    for place, pixel_m in _EMPTY_PIXELS_M.items():
        for path in sorted((SHARED / "data" / "train" / "empty" / place).glob("*.jpg"))[::every]:
            mask = extract(_read(path).transpose(1, 2, 0), method=method, source_pixel_size=pixel_m, **settings).mask
            yield place, float(np.mean(np.asarray(mask)[_read(path.with_suffix(".mask.png")) == _MASK_GROUND] == 1))
    for path in scenes():
        if not _read(path.with_suffix(".truth.tif")).any():
            dataset = gdal.Open(str(path))
            width_m, height_m = np.abs(dataset.GetGeoTransform()[1::4]) * (dataset.RasterXSize, dataset.RasterYSize)
            yield "benchmark", extract(path, method=method, **settings).area_m2 / (width_m * height_m)


def empty_land() -> None:
    """The share that each method marks of the pictures without buildings."""
    for name in _PAPERS:
        places, shares = map(np.array, zip(*_marked_shares(name)))
        sets = (f"{each} {shares[places == each].mean():.1%} ({np.sum(places == each)})" for each in np.unique(places))
        print(f"{name}: {shares.mean():.2%} of {len(shares)} pictures is marked;", ", ".join(sets), flush=True)


def unchecked() -> None:
    """Without CHECK_SHAPES: the share that is marked of every tenth picture without buildings, and the accuracy."""
    for name, kind in _PAPERS.items():
        if "check_shapes" in kind.declared():
            shares = [share for _, share in _marked_shares(name, every=10, check_shapes=False)]
            print(f"{name}: {np.mean(shares):.1%} of {len(shares)} pictures is marked")
            print(summary(name, measure(kind(check_shapes=False), f"variants/{name}-unchecked")), flush=True)


if __name__ == "__main__":
    run_parts(__doc__, accuracy, satellite, empty_land, unchecked)
