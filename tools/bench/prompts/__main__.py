"""The share of true buildings of 20 m² or more that come out at an IoU of 0.75, as the mean of the regions.

SAM 2.1 tiny gets the same prompts where PyTorch and transformers are installed: in this environment, or in that of the
Python that ROOFTRACE_TORCH_PYTHON names. It is downloaded from Hugging Face.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from osgeo import gdal

from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.jobs.outline_roofs.evidence import open_evidence
from rooftrace.core.methods.network import Network, engine
from rooftrace.core.pipeline.run import RasterRequest
from rooftrace.core.tiles.window import Window

from ..support.data import referee, scenes
from ..support.timing import cpu_seconds
from .mapper import GOOD_IOU
from .scene import MIN_M2, TOO_COARSE, VIEW_PX, Scene, truth_of

_ROWS = {
    "automatic": "The automatic run, before squaring",
    "one": "One click",
    "every": "A point on every building",
    "three": "Up to three clicks",
    "box": "A box, up to 0.6 m loose",
}
_FAIR_IOU = 0.5
Scores = dict[str, dict[str, list[float]]]
"""By row and region."""


class _Building(NamedTuple):
    image: Path
    number: int


def _sample(count: int) -> Iterator[tuple[int, _Building]]:
    """Up to `count` of each region, each with its place in a fixed random order."""
    regions: dict[str, list[_Building]] = defaultdict(list)
    for image in scenes():
        areas = np.bincount(truth_of(image).ravel()) * referee().pixel_area_m2(gdal.Open(str(image)))
        regions[image.parent.name] += [_Building(image, int(n)) for n in np.flatnonzero(areas >= MIN_M2) if n]
    del regions[TOO_COARSE]
    for buildings in regions.values():
        for place, index in enumerate(np.random.default_rng(0).permutation(len(buildings))[:count]):
            yield place, buildings[index]


def _run_sam(folder: str) -> tuple[Scores, list[float]]:
    python = os.environ.get("ROOFTRACE_TORCH_PYTHON", sys.executable)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    scores: Scores = defaultdict(lambda: defaultdict(list))
    if subprocess.run([python, "-c", "import torch, transformers"], env=environment, capture_output=True).returncode:
        print("SAM is left out, as PyTorch or transformers is not installed.")
        return scores, []
    lines = subprocess.check_output([python, str(Path(__file__).with_name("sam.py")), folder], env=environment)
    results = [json.loads(line) for line in lines.splitlines()]
    for result in results:
        for row in result.keys() & _ROWS.keys():
            scores[row][result["region"]].append(result[row])
    return scores, [result["encoder_seconds"] for result in results if "encoder_seconds" in result]


def _view_seconds(image: Path, network: Network) -> float:
    """To open an image and prepare a view of it, in numpy."""

    def prepare() -> None:
        with open_evidence(RasterRequest(Source(str(image))), network, Feedback()) as cache:
            row, column = (side // 2 for side in cache.imagery.bounds.shape)
            cache.read(Window(row, column, row, column).grown(VIEW_PX // 2))

    with mock.patch.object(engine, "best_engine", return_value=engine.NUMPY):
        return cpu_seconds(prepare)


def _share(by_region: dict[str, list[float]]) -> str:
    shares = [np.mean(np.array(values) >= GOOD_IOU) for values in by_region.values()]
    return f"{np.mean(shares):.2f}" if shares else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--buildings", type=int, default=40, help="of each region")
    parser.add_argument("--sam-buildings", type=int, default=40, help="how many of those SAM gets too")
    parser.add_argument("--large", action="store_true", help="use the large network")
    parser.add_argument("--model", default="", help="use this model")
    options = parser.parse_args()
    network = Network(large=options.large, model=options.model)
    chosen = defaultdict(list)
    for place, building in _sample(options.buildings):
        chosen[building.image].append((building.number, place < options.sam_buildings))
    ours: Scores = defaultdict(lambda: defaultdict(list))
    ours_beside_sam: Scores = defaultdict(lambda: defaultdict(list))
    previews = []
    missed = []
    on_ground = []
    with tempfile.TemporaryDirectory() as folder:
        for image, buildings in chosen.items():
            region = image.parent.name
            with open_evidence(RasterRequest(Source(str(image))), network, Feedback()) as cache:
                scene = Scene(image, cache)
                for number, is_for_sam in buildings:
                    for row, value in scene.score(number).items():
                        ours[row][region].append(value)
                        ours_beside_sam[row][region] += [value] * is_for_sam
                for_sam = [number for number, is_for_sam in buildings if is_for_sam]
                scene.save_views(for_sam, Path(folder, f"{region}.{image.stem}"))
                previews += scene.preview_seconds
                missed += scene.missed_roofs()
                on_ground += scene.open_ground(len(buildings))
        sam, encoder_seconds = _run_sam(folder) if options.sam_buildings else ({}, [])

    counts = [sum(map(len, scores.get("one", {}).values())) for scores in (ours, sam)]
    print(f"| | Ours, {counts[0]} buildings | Ours, {counts[1]} of them | SAM 2.1 tiny, the same |\n|---|---|---|---|")
    for row, label in _ROWS.items():
        shares = map(_share, (ours[row], ours_beside_sam[row] if sam else {}, sam.get(row, {})))
        print("|", " | ".join([label, *shares]), "|")
    print(f"Of {len(on_ground)} points on open ground, {np.mean(on_ground):.3f} get a roof")
    print(
        f"Of {len(missed)} roofs that the automatic run misses, a point outlines {np.mean(np.array(missed) > 0):.2f}, "
        f"and {np.mean(np.array(missed) >= _FAIR_IOU):.2f} at an IoU of {_FAIR_IOU}"
    )
    print(
        "A preview, in CPU ms: median {:.0f}, 95th percentile {:.0f}".format(*np.percentile(previews, [50, 95]) * 1000)
    )
    if encoder_seconds:
        ratio = _view_seconds(scenes(["sweden"])[0], network) / np.median(encoder_seconds)
        print(f"A view of {VIEW_PX} pixels is ready, in numpy, in {ratio:.2f} times the time of SAM's encoder")


if __name__ == "__main__":
    main()
