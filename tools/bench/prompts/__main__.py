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
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from osgeo import gdal
from scipy import ndimage

from rooftrace.core.feedback import Feedback
from rooftrace.core.geometry.filling import fill
from rooftrace.core.io.grid import corners
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.jobs.outline_roofs.evidence import EvidenceCache, open_evidence
from rooftrace.core.jobs.outline_roofs.outliner import Outcome, Roof, RoofOutliner
from rooftrace.core.jobs.outline_roofs.prompts import Click, Prompt
from rooftrace.core.jobs.outline_roofs.watershed.masks import window_at
from rooftrace.core.methods.network import Network, engine
from rooftrace.core.methods.network.detector import find_buildings
from rooftrace.core.pipeline.run import Job
from rooftrace.core.tiles.window import Window

from ..support.data import referee, scenes
from ..support.timing import cpu_seconds
from .mapper import GOOD_IOU, click_until_good, iou, loose_box, middle

_ROWS = {
    "automatic": "The automatic run, before squaring",
    "one": "One click",
    "every": "A point on every building",
    "three": "Up to three clicks",
    "box": "A box, up to 0.6 m loose",
}
_VIEW_PX = 512
_IGNORED = 65535
_MIN_M2 = 20
_TOO_COARSE = "massachusetts"
Scores = dict[str, dict[str, list[float]]]
"""By row and region."""


class _Building(NamedTuple):
    image: Path
    number: int


def _truth_of(image: Path) -> np.ndarray:
    ids = gdal.Open(str(image.with_suffix(".truth.tif"))).ReadAsArray()
    return np.where(ids == _IGNORED, 0, ids)


def _on_working_grid(ids: np.ndarray, cache: EvidenceCache) -> np.ndarray:
    grid = cache.imagery.grid
    centres = np.indices(grid.shape)[::-1].reshape(2, -1).T + 0.5
    x, y = cache.imagery.raster.grid.to_pixels(grid.to_map(centres)).T
    return ndimage.map_coordinates(ids, [y - 0.5, x - 0.5], order=0).reshape(grid.shape)


def _sample(count: int) -> Iterator[tuple[int, _Building]]:
    """Up to `count` of each region, each with its place in a fixed random order."""
    regions: dict[str, list[_Building]] = defaultdict(list)
    for image in scenes():
        areas = np.bincount(_truth_of(image).ravel()) * referee().pixel_area_m2(gdal.Open(str(image)))
        regions[image.parent.name] += [_Building(image, int(n)) for n in np.flatnonzero(areas >= _MIN_M2) if n]
    del regions[_TOO_COARSE]
    for buildings in regions.values():
        for place, index in enumerate(np.random.default_rng(0).permutation(len(buildings))[:count]):
            yield place, buildings[index]


def _pixels(outcome: Outcome, window: Window) -> np.ndarray:
    rings = outcome.polygon if isinstance(outcome, Roof) else []
    return fill([ring - (window.left, window.top) for ring in rings], window.shape)


class _Scene:
    """Each building is judged in the view around it, which is also what SAM is shown."""

    def __init__(self, image: Path, cache: EvidenceCache) -> None:
        self._cache = cache
        self._outliner = RoofOutliner(cache)
        self._ids = _on_working_grid(_truth_of(image), cache)
        self._places = {n: window_at(place) for n, place in enumerate(ndimage.find_objects(self._ids), 1) if place}
        points = []
        for number, place in self._places.items():
            x, y, _ = middle(self._ids[place.slices_in(cache.imagery.bounds)] == number)
            points.append(Prompt((Click(x + place.left, y + place.top),)))
        self._from_points = dict(zip(self._places, self._outliner.outline(points)))
        whole = cache.read(cache.imagery.bounds)
        self._automatic = find_buildings(whole.roof, whole.edge, 0.5, whole.pixel_m)
        self.preview_seconds: list[float] = []

    def view_of(self, number: int) -> Window:
        """Views lie on a lattice, so that buildings share them."""
        place = self._places[number]
        row, column = (np.add(place[:2], place[2:]) // _VIEW_PX * (_VIEW_PX // 2)).tolist()
        return Window(row, column, row + _VIEW_PX // 2, column + _VIEW_PX // 2).grown(_VIEW_PX // 4)

    def _cut(self, values: np.ndarray, view: Window) -> np.ndarray:
        return np.pad(values, _VIEW_PX)[view.slices_in(self._cache.imagery.bounds.grown(_VIEW_PX))]

    def score(self, number: int) -> dict[str, float]:
        view = self.view_of(number)
        truth = self._cut(self._ids, view) == number

        def outline(prompt: Prompt) -> np.ndarray:
            started = time.process_time()
            (outcome,) = self._outliner.outline([prompt.moved(lambda xy: xy + np.array(view[1::-1]))], insist=True)
            self.preview_seconds.append(time.process_time() - started)
            return _pixels(outcome, view)

        one, three = click_until_good(truth, lambda clicks: outline(Prompt(tuple(Click(*each) for each in clicks))))
        left, top, right, bottom = loose_box(truth, self._cache.imagery.pixel_m).tolist()
        automatic = self._cut(self._automatic, view)
        return {
            "automatic": max((iou(automatic == n, truth) for n in np.unique(automatic[truth]) if n), default=0),
            "one": one,
            "every": iou(_pixels(self._from_points[number], view), truth),
            "three": three,
            "box": iou(outline(Prompt(box=corners((left, top, right, bottom)))), truth),
        }

    def save_views(self, numbers: list[int], stem: Path) -> None:
        for index, view in enumerate(sorted(set(map(self.view_of, numbers)))):
            evidence = self._cache.read(view)
            np.savez(
                f"{stem}.{index}.npz",
                image=np.clip(evidence.colours, 0, 1) * evidence.valid,
                ids=self._cut(self._ids, view),
                numbers=[number for number in numbers if self.view_of(number) == view],
                pixel_m=evidence.pixel_m,
            )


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
    return scores, [result["seconds"] for result in results]


def _view_seconds(image: Path, network: Network) -> float:
    """To open an image and prepare a view of it, in numpy."""

    def prepare() -> None:
        with open_evidence(Job(Source(str(image))), network, Feedback()) as cache:
            row, column = (side // 2 for side in cache.imagery.bounds.shape)
            cache.read(Window(row, column, row, column).grown(_VIEW_PX // 2))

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
    options = parser.parse_args()
    network = Network(large=options.large)
    chosen = defaultdict(list)
    for place, building in _sample(options.buildings):
        chosen[building.image].append((building.number, place < options.sam_buildings))
    ours: Scores = defaultdict(lambda: defaultdict(list))
    ours_beside_sam: Scores = defaultdict(lambda: defaultdict(list))
    previews = []
    with tempfile.TemporaryDirectory() as folder:
        for image, buildings in chosen.items():
            region = image.parent.name
            with open_evidence(Job(Source(str(image))), network, Feedback()) as cache:
                scene = _Scene(image, cache)
                for number, is_for_sam in buildings:
                    for row, value in scene.score(number).items():
                        ours[row][region].append(value)
                        ours_beside_sam[row][region] += [value] * is_for_sam
                for_sam = [number for number, is_for_sam in buildings if is_for_sam]
                scene.save_views(for_sam, Path(folder, f"{region}.{image.stem}"))
                previews += scene.preview_seconds
        sam, encoder_seconds = _run_sam(folder) if options.sam_buildings else ({}, [])

    counts = [sum(map(len, scores.get("one", {}).values())) for scores in (ours, sam)]
    print(f"| | Ours, {counts[0]} buildings | Ours, {counts[1]} of them | SAM 2.1 tiny, the same |\n|---|---|---|---|")
    for row, label in _ROWS.items():
        shares = map(_share, (ours[row], ours_beside_sam[row] if sam else {}, sam.get(row, {})))
        print("|", " | ".join([label, *shares]), "|")
    print(
        "A preview, in CPU ms: median {:.0f}, 95th percentile {:.0f}".format(*np.percentile(previews, [50, 95]) * 1000)
    )
    if encoder_seconds:
        ratio = _view_seconds(scenes(["sweden"])[0], network) / np.median(encoder_seconds)
        print(f"A view of {_VIEW_PX} pixels is ready, in numpy, in {ratio:.2f} times the time of SAM's encoder")


if __name__ == "__main__":
    main()
