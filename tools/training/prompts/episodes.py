"""An episode is the outlining of one roof, from the first prompt to the last correction. Each batch takes it a step on.

So the corrections answer the decoder's own errors, as in Sofiiuk, Petrov & Konushin 2022, at no extra pass.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator
from scipy import ndimage

from rooftrace.core.jobs.outline_roofs.decoder.crops import SIDE, Crop, Sketch, first_crop, next_crop
from rooftrace.core.jobs.outline_roofs.decoder.inputs import decoder_input
from rooftrace.core.jobs.outline_roofs.prompts import Click, Evidence, Prompt

from ..scenes import IGNORE
from .mapper import Building, deepest, prompts_for, sloppiness
from .weakening import Weakness

_OPEN_GROUND_SHARE = 0.2
_NEIGHBOURS_SHARE = 0.45
_MAPPED_SHARE = 0.1
_UNSEEN_WALL_SHARE = 0.08
_CHANGE_OF_MIND_SHARE = 0.06
_NEIGHBOURHOOD_M = 28.0
_CLEARANCE_M = 2.5
_MAX_STEPS = 6
_MAX_CROP_WINDOWS = 1.1
_GOOD_IOU = 0.82
# A crowded window is drawn no more often than one with this many buildings.
_FULL_WINDOW = 14


class Example(NamedTuple):
    inputs: np.ndarray
    truth: np.ndarray
    known: np.ndarray
    """The cells that count. None does on open ground, where a mapper who insists should still get some shape."""
    is_roof: bool


class _Labels(NamedTuple):
    buildings: dict[int, Building]
    weights: np.ndarray


def _labels(window: np.void) -> _Labels:
    """Where touching buildings share an id, a ragged or large one is likely several, and is seldom drawn."""
    ids = np.where(window["ids"] == IGNORE, 0, window["ids"])
    buildings = {}
    weights = []
    for number, place in enumerate(ndimage.find_objects(ids), 1):
        mask = ids[place] == number
        area_m2 = mask.sum() * window["pixel_m"] ** 2
        if area_m2 < 6:
            continue
        ring, middle, depth_px = Building.of(mask)
        corner = np.array([place[1].start, place[0].start], np.float32)
        buildings[number] = Building(ring + corner, middle + corner, depth_px)
        solidity = mask.sum() / (cv2.contourArea(cv2.convexHull(ring)) + cv2.arcLength(ring, True) / 2 + 1)
        is_cut = any(side.start == 0 or side.stop == len(ids) for side in place)
        weight = np.interp(area_m2, (6, 22), (0.1, 1)) * (0.2 if is_cut else 1)
        weights.append(weight if window["is_separated"] else weight * np.interp(solidity, (0.6, 0.85), (0.1, 1)))
    return _Labels(buildings, np.array(weights))


def _parted(mask: np.ndarray, rng: Generator) -> list[np.ndarray]:
    """In two, by a wall across its length; or whole, if a part would be tiny."""
    _, sides, degrees = cv2.minAreaRect(cv2.findNonZero(mask.view(np.uint8)))
    angle = np.radians(degrees + 90 * (sides[1] > sides[0]) + 180 * rng.integers(2))
    rows, columns = np.nonzero(mask)
    along = columns * np.cos(angle) + rows * np.sin(angle)
    part = np.zeros_like(mask)
    part[rows, columns] = along < np.quantile(along, rng.uniform(0.35, 0.7))
    return [part, mask & ~part] if min(part.sum(), len(rows) - part.sum()) > 100 else [mask]


def _open_ground(window: np.void, rng: Generator) -> np.ndarray | None:
    """A rectangle that touches no building. Half of them lie where the network has most inkling of one."""
    pixel_m = float(window["pixel_m"])
    clearance_px = cv2.distanceTransform((window["ids"] == 0).view(np.uint8), cv2.DIST_L2, 3)
    centres = rng.integers(20, len(clearance_px) - 20, (12, 2))
    if rng.random() < 0.5:
        centres = centres[np.argsort(window["maps"][0, centres[:, 1], centres[:, 0]])[::-1]]
    for x, y in centres.tolist():
        if clearance_px[y, x] * pixel_m > _CLEARANCE_M:
            sides_px = rng.uniform(3, rng.uniform(4, 18), 2) / pixel_m
            sides_px *= min(1, 2 * (float(clearance_px[y, x]) - 2) / np.hypot(*sides_px))
            ring = cv2.boxPoints(((x, y), sides_px.tolist(), rng.uniform(0, 90))).astype(np.int32)
            return cv2.fillConvexPoly(np.zeros(clearance_px.shape, np.uint8), ring, (1,)) > 0
    return None


class Episode:
    def __init__(self, window: np.void, buildings: dict[int, Building], truth: np.ndarray, rng: Generator) -> None:
        self._rng = rng
        self._ids = window["ids"]
        self._pixel_m = float(window["pixel_m"])
        own_ids = self._ids[truth]
        self._is_roof = bool(own_ids.all())
        self._weakness = Weakness.draw(rng)
        own = buildings[own_ids[0]] if self._is_roof else Building.of(truth)
        near = {
            number: building
            for number, building in buildings.items()
            if np.abs(building.middle - own.middle).max() * self._pixel_m < _NEIGHBOURHOOD_M and building is not own
        }
        taken = np.zeros_like(truth)
        others = []
        kind = rng.random()
        if kind < _NEIGHBOURS_SHARE:
            coverage = rng.choice((1, 1, 0.6))
            others = [building for building in near.values() if rng.random() < coverage]
            if self._is_roof and rng.random() < _UNSEEN_WALL_SHARE:
                truth, *rest = _parted(truth, rng)
                own = Building.of(truth)
                others += map(Building.of, rest)
        elif kind < _NEIGHBOURS_SHARE + _MAPPED_SHARE:
            taken = np.isin(self._ids, [number for number in near if rng.random() < 0.6])
        self._planes = np.concatenate([window["maps"], np.array([truth, self._ids == IGNORE, taken], np.uint8)])
        self._prompt, *self._neighbours = prompts_for([own, *others], self._pixel_m, rng)
        self._previous: Sketch | None = None
        self._steps = 0
        self._crop = first_crop(self._prompt, self._look, self._pixel_m)

    def _look(self, crop: Crop) -> Evidence:
        return self._evidence(crop, crop.sample(self._planes[:6]))

    def _evidence(self, crop: Crop, sampled: np.ndarray) -> Evidence:
        maps = sampled / 255
        maps[:2] **= 2
        return Evidence(self._weakness.applied(maps), self._pixel_m * abs(crop.step))

    def example(self) -> Example:
        """Of the present step, in a crop that is a little off, and turned by any right angle."""
        rng = self._rng
        centre, step = self._crop
        step *= 1j ** int(rng.integers(4)) * complex(np.exp(rng.normal(0, 0.12) + 1j * rng.normal(0, 0.02)))
        self._crop = Crop(centre + step * complex(*rng.normal(0, 0.7, 2)), step)
        sampled = self._crop.sample(self._planes)
        self._seen = self._evidence(self._crop, sampled[:6])
        self._truth, unknown, taken = sampled[6:]
        inputs = decoder_input(
            self._crop, self._seen, self._prompt, neighbours=self._neighbours, taken=taken, previous=self._previous
        )
        return Example(inputs, self._truth, (1 - unknown) * self._is_roof, self._is_roof)

    def advance(self, probabilities: np.ndarray) -> bool:
        """Take the decoder's answer to the last example. Returns whether the episode goes on."""
        rng = self._rng
        self._steps += 1
        self._previous = sketch = Sketch(self._crop, probabilities)
        is_second_look = sketch.is_cut or (self._steps == 1 and rng.random() < (0.2 if self._prompt.rings else 0.45))
        if self._steps == _MAX_STEPS or not (is_second_look or (self._is_roof and self._correct(sketch))):
            return False
        self._crop = next_crop(self._prompt, sketch, self._seen)
        return abs(self._crop.step) * SIDE < _MAX_CROP_WINDOWS * len(self._ids)

    def _correct(self, sketch: Sketch) -> bool:
        """Click in the largest error, unless the mapper is content."""
        rng = self._rng
        roof = sketch.probabilities > 0.5
        has_changed_mind = rng.random() < _CHANGE_OF_MIND_SHARE
        if has_changed_mind:
            self._change_mind()
        truth = self._truth > 0.5
        is_good = (roof & truth).sum() > _GOOD_IOU * (roof | truth).sum()
        if not has_changed_mind and rng.random() > (0.06 if is_good else 0.55):
            return False
        errors = [(*deepest(truth & ~roof), True), (*deepest(roof & ~truth), False)]
        cell, depth, is_inside = max(errors, key=lambda error: error[1] * rng.lognormal(0, 0.15))
        if depth < 1.2:
            return False
        offset = depth * np.clip(rng.normal(0, min(sloppiness(rng), 0.4), 2), -0.55, 0.55)
        point = sketch.crop.to_pixels((cell + offset) @ (1, 1j))
        click = Click(float(point.real), float(point.imag), is_inside)
        self._prompt = replace(self._prompt, clicks=(*self._prompt.clicks, click))
        if has_changed_mind or rng.random() < 0.08:
            # As when a building that is already mapped is corrected.
            self._prompt = Prompt((click,), is_exact=True)
            self._previous = sketch._replace(probabilities=roof.astype(np.float32))
        return True

    def _change_mind(self) -> None:
        """The mapper wants a touching roof added, or a part taken away, whatever the image suggests."""
        truth = self._planes[6] > 0
        touching = np.setdiff1d(self._ids[(cv2.dilate(self._planes[6], np.ones((5, 5))) > 0) & ~truth], (0, IGNORE))
        if len(touching) and not self._neighbours and not self._planes[8].any() and self._rng.random() < 0.7:
            joined = (truth | (self._ids == self._rng.choice(touching))).view(np.uint8)
            self._planes[6] = cv2.morphologyEx(joined, cv2.MORPH_CLOSE, np.ones((5, 5)))
        else:
            self._planes[6] = _parted(truth, self._rng)[0]
        self._truth = self._crop.sample(self._planes[6:7])[0]


class Episodes:
    """Draws new ones from the windows."""

    def __init__(self, windows: list[np.void], rng: Generator) -> None:
        self._windows = windows
        self._rng = rng
        self._labels = [_labels(window) for window in windows]
        self._shares = np.cumsum([min(labels.weights.sum(), _FULL_WINDOW) for labels in self._labels])
        self._complete = [index for index, window in enumerate(windows) if window["is_complete"]]

    def draw(self) -> Episode:
        rng = self._rng
        if self._complete and rng.random() < _OPEN_GROUND_SHARE:
            index = self._complete[rng.integers(len(self._complete))]
            if (place := _open_ground(self._windows[index], rng)) is not None:
                return Episode(self._windows[index], self._labels[index].buildings, place, rng)
        index = int(np.searchsorted(self._shares, rng.uniform(0, self._shares[-1]), side="right"))
        buildings, weights = self._labels[index]
        number = rng.choice(list(buildings), p=weights / weights.sum())
        return Episode(self._windows[index], buildings, self._windows[index]["ids"] == number, rng)
