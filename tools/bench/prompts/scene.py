"""One labelled image, and what becomes of a simulated mapper's prompts on it."""

from __future__ import annotations

import math
import time
from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy import ndimage

from rooftrace.core.geometry.filling import fill
from rooftrace.core.io.grid import corners
from rooftrace.core.jobs.outline_roofs.evidence import EvidenceCache
from rooftrace.core.jobs.outline_roofs.masks import window_at
from rooftrace.core.jobs.outline_roofs.outliner import Outcome, Roof, RoofOutliner
from rooftrace.core.jobs.outline_roofs.prompts import Click, Prompt
from rooftrace.core.methods.network.detector import find_buildings
from rooftrace.core.tiles.window import Window

from .mapper import click_until_good, iou, loose_box, middle

VIEW_PX = 512
MIN_M2 = 20
TOO_COARSE = "massachusetts"
_OVERLAP_PX = 128
_IGNORED = 65535
_MISSED_SHARE = 0.1
_CLEARANCE_M = 3.0


def _labels_of(image: Path) -> np.ndarray:
    return gdal.Open(str(image.with_suffix(".truth.tif"))).ReadAsArray()


def truth_of(image: Path) -> np.ndarray:
    ids = _labels_of(image)
    return np.where(ids == _IGNORED, 0, ids)


def _on_working_grid(ids: np.ndarray, cache: EvidenceCache) -> np.ndarray:
    grid = cache.imagery.grid
    centres = np.indices(grid.shape)[::-1].reshape(2, -1).T + 0.5
    x, y = cache.imagery.raster.grid.to_pixels(grid.to_map(centres)).T
    return ndimage.map_coordinates(ids, [y - 0.5, x - 0.5], order=0).reshape(grid.shape)


def _pixels(outcome: Outcome, window: Window) -> np.ndarray:
    rings = outcome.polygon if isinstance(outcome, Roof) else []
    return fill([ring - (window.left, window.top) for ring in rings], window.shape)


class Scene:
    """Each building is judged in the view around it, which is also what SAM is shown."""

    def __init__(self, image: Path, cache: EvidenceCache) -> None:
        self._cache = cache
        self._outliner = RoofOutliner(cache)
        self._ids = _on_working_grid(truth_of(image), cache)
        self._is_ground = _on_working_grid((_labels_of(image) == 0).astype(np.uint8), cache) > 0
        self._places = {n: window_at(place) for n, place in enumerate(ndimage.find_objects(self._ids), 1) if place}
        points = []
        for number, place in self._places.items():
            x, y, _ = middle(self._ids[place.slices_in(cache.imagery.bounds)] == number)
            points.append(Prompt((Click(x + place.left, y + place.top),)))
        self._from_points = dict(zip(self._places, self._outliner.outline(points)))
        whole = cache.read(cache.imagery.bounds)
        self._automatic = find_buildings(whole.roof, whole.edge, 0.5, whole.pixel_m)
        self._is_ground &= whole.valid
        self.preview_seconds: list[float] = []

    def view_of(self, number: int) -> Window:
        """Of the fewest overlapping views that cover the image, the one whose middle is nearest."""
        place = self._places[number]
        corner = []
        for side, centre in zip(self._ids.shape, np.add(place[:2], place[2:]) / 2):
            spare = max(side - VIEW_PX, 0)
            starts = np.linspace(0, spare, math.ceil(spare / (VIEW_PX - _OVERLAP_PX)) + 1)
            corner.append(int(starts[np.abs(starts + VIEW_PX / 2 - centre).argmin()]))
        top, left = corner
        return Window(top, left, top + VIEW_PX, left + VIEW_PX)

    def _cut(self, values: np.ndarray, view: Window) -> np.ndarray:
        return np.pad(values, VIEW_PX)[view.slices_in(self._cache.imagery.bounds.grown(VIEW_PX))]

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

    def missed_roofs(self) -> list[float]:
        """With a point on every building: the IoU of each that the automatic run hardly touches."""
        ious = []
        for number, place in self._places.items():
            near = place.slices_in(self._cache.imagery.bounds)
            found = self._automatic[near][self._ids[near] == number] > 0
            if found.size * self._cache.imagery.pixel_m**2 >= MIN_M2 and found.mean() < _MISSED_SHARE:
                view = self.view_of(number)
                ious.append(iou(_pixels(self._from_points[number], view), self._cut(self._ids, view) == number))
        return ious

    def open_ground(self, count: int) -> list[bool]:
        """For random points that no labelled building comes near, whether each gets a roof."""
        clearance_m = ndimage.distance_transform_edt(self._is_ground) * self._cache.imagery.pixel_m
        points = np.random.default_rng(0).choice(np.argwhere(clearance_m > _CLEARANCE_M), count) + 0.5
        outcomes = (self._outliner.outline([Prompt((Click(x, y),))]) for y, x in points.tolist())
        return [isinstance(outcome, Roof) for (outcome,) in outcomes]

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
