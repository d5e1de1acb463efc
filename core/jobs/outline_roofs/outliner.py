"""Prompts to regular outlines: decode, trace, square."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum
from functools import partial, reduce
from itertools import product
from typing import Callable, NamedTuple, Union

import numpy as np
from scipy import ndimage

from ...footprints.attributes import Measures
from ...footprints.squaring import RegularizeSettings, regularize
from ...footprints.tracing import trace
from ...geometry.filling import fill
from ...geometry.packed import Packed
from ...geometry.polygons import Polygon
from ...tiles.window import Window
from .decoder import Decoder
from .decoder.crops import CELLS, Sketch
from .evidence import EvidenceCache
from .masks import window_at
from .prompts import Click, Evidence, Prompt
from .sharing import share_pixels

_MARGIN_M = 26.0
"""How far around the prompts the image is read at first, and their neighbours are outlined too."""
_MAX_PROMPT_M = 600.0
_MIN_ROOF_M2 = 3.0
_MIN_CHANCE = 0.75
_MAX_BESIDE_M = 2.0
_SAME_PLACE_M = 0.6


class Reason(Enum):
    """Why a prompt has no roof. The values are those of the field `reason`."""

    OPEN_GROUND = "open ground"
    NO_IMAGERY = "no imagery"
    TAKEN = "roof of another prompt"
    TOO_LARGE = "too large"
    NO_PROMPT = "no point or polygon"


class Roof(NamedTuple):
    """`polygon` is (x, y) in pixels of the working grid."""

    polygon: Polygon
    confidence: float
    regularized: bool


Outcome = Union[Roof, Reason]


class RoofOutliner:
    """Works in pixels of the working grid. `read` gives the evidence for a window, by default from the `cache`."""

    def __init__(self, cache: EvidenceCache, *, read: Callable[[Window], Evidence] | None = None) -> None:
        self._read = read or cache.read
        self._network = cache.decoder
        self._confidence = cache.detector.confidence
        self.pixel_m = cache.imagery.pixel_m

    def outline(
        self,
        prompts: Sequence[Prompt],
        *,
        neighbours: Callable[[Window], list[Prompt]] = lambda _window: [],
        mapped: Callable[[Window], list[Polygon]] = lambda _window: [],
        insist: bool = False,
    ) -> list[Outcome]:
        """An outcome for each of `prompts`, which must lie near each other. The roofs share walls and never overlap.

        `neighbours` gives the other prompts in a window, which keep their own roofs, and `mapped` the polygons that
        no roof may take pixels from. With `insist`, a person has seen a roof there, so no place is open ground.
        """
        window = self._around(prompts)
        everyone = [*prompts, *neighbours(window)]
        decoder = Decoder(self._network, window, read=self._read, mapped=mapped)
        sketches = self._sketches(decoder, everyone, insist=insist)
        window = decoder.window
        corner = np.array([window.left, window.top])
        local = [prompt.moved(lambda points: points - corner) for prompt in everyone]
        sketches = {index: sketch._replace(crop=sketch.crop.within(window)) for index, sketch in sketches.items()}
        free = decoder.evidence.valid & ~_covered(mapped(window), window)
        ids = share_pixels(decoder.evidence, local, sketches, free)
        outcomes = self._finished(decoder.evidence, ids, local)[: len(prompts)]
        return [
            each._replace(polygon=[ring + corner for ring in each.polygon]) if isinstance(each, Roof) else each
            for each in outcomes
        ]

    def is_too_large(self, prompt: Prompt) -> bool:
        """Whether it is larger than any roof. `outline` would need a window of its size."""
        return max(prompt.window.shape) * self.pixel_m > _MAX_PROMPT_M

    def sketch_houses(self, clicks: Sequence[complex]) -> dict[complex, Sketch]:
        """For a click, x + iy, on each house of a row. `party_wall` parts a polygon by them."""
        prompts = [Prompt((Click(click.real, click.imag),)) for click in clicks]
        decoder = Decoder(self._network, self._around(prompts), read=self._read, mapped=lambda _window: [])

        def others(own: Prompt, _window: Window) -> list[Prompt]:
            return [each for each in prompts if each is not own]

        return {click: decoder.sketch(prompt, partial(others, prompt))[0] for click, prompt in zip(clicks, prompts)}

    def _around(self, prompts: Sequence[Prompt]) -> Window:
        return reduce(Window.union, (prompt.window for prompt in prompts)).grown(round(_MARGIN_M / self.pixel_m))

    def _sketches(self, decoder: Decoder, prompts: list[Prompt], *, insist: bool) -> dict[int, Sketch]:
        """By index, for those that show a roof. Of points at one place, such as flats, only the first has one."""
        windows = np.array([prompt.window for prompt in prompts])
        is_repeated = _is_repeated(prompts, _SAME_PLACE_M / self.pixel_m)

        def others(own: int, window: Window) -> list[Prompt]:
            is_near = ((windows[:, :2] < window[2:]) & (windows[:, 2:] > window[:2])).all(axis=1) & ~is_repeated
            return [prompts[index] for index in np.flatnonzero(is_near) if index != own]

        sketches = {}
        for index in np.flatnonzero(~is_repeated).tolist():
            sketch, chance = decoder.sketch(prompts[index], partial(others, index))
            if insist or (chance > _MIN_CHANCE and self._is_at_prompt(sketch, prompts[index])):
                sketches[index] = sketch
        return sketches

    def _is_at_prompt(self, sketch: Sketch, prompt: Prompt) -> bool:
        """A point in a garden does not get the house."""
        roof = sketch.crop.to_pixels(CELLS[sketch.probabilities > 0.5])
        reach_px = _MAX_BESIDE_M / self.pixel_m + abs(sketch.crop.step) / 2
        return bool(prompt.rings) or bool((np.abs(roof - prompt.clicks[0].point) < reach_px).any())

    def _finished(self, evidence: Evidence, ids: np.ndarray, prompts: list[Prompt]) -> list[Outcome]:
        runs = {}
        scores = []
        for number, place in enumerate(ndimage.find_objects(ids)):
            if place is None:
                continue
            window = window_at(place)
            mask = ids[place] == number + 1
            if mask.sum() * self.pixel_m**2 >= _MIN_ROOF_M2:
                runs[number] = _runs(mask) + np.array([window.top, window.left, window.left])
                scores.append(evidence.roof[place][mask].mean())
        roofs = dict(zip(runs, self._squared(trace(list(runs.values())), np.array(scores))))
        has_roof = np.isin(ids, np.array(list(roofs), int) + 1)
        return [roofs.get(number) or _reason(evidence, has_roof, prompt) for number, prompt in enumerate(prompts)]

    def _squared(self, outlines: list[Polygon], scores: np.ndarray) -> list[Roof]:
        if not outlines:
            return []
        traced = Packed.of(outlines).moved(lambda points: points * self.pixel_m)
        settings = RegularizeSettings.for_pixels(self.pixel_m)
        shapes, regular = zip(*regularize(traced.polygons(), settings, are_apart=True))
        squared = Packed.of(shapes)
        measures = Measures(
            mean_score=scores,
            area_m2=squared.areas(),
            perimeter_m=squared.perimeters(),
            corners=np.diff(squared.ring_bounds[squared.polygon_bounds]),
            regular=np.array(regular),
            traced_area_m2=traced.areas(),
            traced_perimeter_m=traced.perimeters(),
        )
        polygons = squared.moved(lambda points: points / self.pixel_m).polygons()
        confidences = np.clip(self._confidence(measures), 0, 1).astype(float).round(3).tolist()
        return list(map(Roof, polygons, confidences, map(bool, regular)))


def _is_repeated(prompts: list[Prompt], cell_px: float) -> np.ndarray:
    """Whether each is a point with an earlier one in the same cell of a lattice, or in the next."""
    is_repeated = np.zeros(len(prompts), bool)
    occupied: set[tuple[float, float]] = set()
    for index, prompt in enumerate(prompts):
        if not prompt.rings:
            x, y, _ = prompt.clicks[0]
            around = product(x // cell_px + np.arange(-1, 2), y // cell_px + np.arange(-1, 2))
            is_repeated[index] = not occupied.isdisjoint(around)
            if not is_repeated[index]:
                occupied.add((x // cell_px, y // cell_px))
    return is_repeated


def _covered(polygons: Sequence[Polygon], window: Window) -> np.ndarray:
    """The pixels of a window that lie in any of the polygons."""
    covered = np.zeros(window.shape, bool)
    for polygon in polygons:
        part = Prompt(outline=polygon).window.intersection(window)
        if part.size:
            covered[part.slices_in(window)] |= fill([ring - (part.left, part.top) for ring in polygon], part.shape)
    return covered


def _runs(mask: np.ndarray) -> np.ndarray:
    """As `trace` takes them."""
    rows, columns = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
    return np.column_stack([rows[::2], columns[::2], columns[1::2]])


def _reason(evidence: Evidence, has_roof: np.ndarray, prompt: Prompt) -> Reason:
    window = prompt.window.intersection(evidence.bounds)
    near = window.slices_in(evidence.bounds)
    if not evidence.part(window).valid.any():
        return Reason.NO_IMAGERY
    return Reason.TAKEN if has_roof[near].mean() > 0.4 else Reason.OPEN_GROUND
