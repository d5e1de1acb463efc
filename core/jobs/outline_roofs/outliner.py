"""Prompts to regular outlines: decode, trace, square."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum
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
from . import watershed
from .evidence import EvidenceCache
from .prompts import Decoder, Evidence, Prompt
from .watershed.masks import window_at
from .watershed.party_walls import Line, party_wall
from .watershed.walls import rim_strength, roughness

_MARGINS_M = (32.0, 96.0, 288.0)
"""How far around the prompts the image is read: the next is tried if a roof runs out of the window."""
_MAX_PROMPT_M = 600.0
_MIN_ROOF_M2 = 3.0
# A shape is taken for a roof if the network has any inkling of one, or if it is smooth and its walls show plainly.
_FAINT_ROOF = 0.03
_PLAIN_RIM = 0.4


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

    def __init__(
        self,
        cache: EvidenceCache,
        *,
        read: Callable[[Window], Evidence] | None = None,
        decoder: Decoder = watershed.decode,
    ) -> None:
        self._read = read or cache.read
        self._decode = decoder
        self._confidence = cache.detector.confidence
        self._pixel_m = cache.imagery.pixel_m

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
        span = prompts[0].window
        for prompt in prompts:
            span = span.union(prompt.window)
        for margin_m in _MARGINS_M:
            window = span.grown(round(margin_m / self._pixel_m))
            corner = np.array([window.left, window.top])
            evidence = self._read(window)
            local = [_shifted(prompt, -corner) for prompt in (*prompts, *neighbours(window))]
            ids = self._decode(evidence, local, evidence.valid & ~_covered(mapped(window), window))
            rim = np.concatenate([ids[:2], ids[-2:], ids[:, :2], ids[:, -2:]], axis=None)
            if not ((rim > 0) & (rim <= len(prompts))).any():
                break
        outcomes = self._finished(evidence, ids, local, insist=insist)[: len(prompts)]
        return [
            each._replace(polygon=[ring + corner for ring in each.polygon]) if isinstance(each, Roof) else each
            for each in outcomes
        ]

    def is_too_large(self, prompt: Prompt) -> bool:
        """Whether it is larger than any roof. `outline` would need a window of its size."""
        return max(prompt.window.shape) * self._pixel_m > _MAX_PROMPT_M

    def party_wall(self, rings: Polygon, seeds: np.ndarray) -> Line:
        """The likeliest straight wall across a polygon that has some of the `seeds`, x + iy, on each side."""
        window = Prompt(outline=rings).window.grown(8)
        corner = complex(window.left, window.top)
        mask = _covered([rings], window)
        for seed in seeds - corner:
            mask[int(seed.imag), int(seed.real)] = True
        line = party_wall(self._read(window), mask, seeds - corner)
        return line._replace(point=line.point + corner)

    def _finished(self, evidence: Evidence, ids: np.ndarray, prompts: list[Prompt], *, insist: bool) -> list[Outcome]:
        runs = {}
        scores = []
        for number, place in enumerate(ndimage.find_objects(ids)):
            if place is None:
                continue
            window = window_at(place).grown(3).intersection(evidence.bounds)
            near = evidence.part(window)
            mask = ids[window.slices_in(evidence.bounds)] == number + 1
            if mask.sum() * self._pixel_m**2 >= _MIN_ROOF_M2 and (insist or _is_roof(near, mask)):
                runs[number] = _runs(mask) + np.array([window.top, window.left, window.left])
                scores.append(near.roof[mask].mean())
        roofs = dict(zip(runs, self._squared(trace(list(runs.values())), np.array(scores))))
        has_roof = np.isin(ids, np.array(list(roofs), int) + 1)
        return [roofs.get(number) or _reason(evidence, has_roof, prompt) for number, prompt in enumerate(prompts)]

    def _squared(self, outlines: list[Polygon], scores: np.ndarray) -> list[Roof]:
        if not outlines:
            return []
        traced = Packed.of(outlines).moved(lambda points: points * self._pixel_m)
        settings = RegularizeSettings.for_pixels(self._pixel_m)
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
        polygons = squared.moved(lambda points: points / self._pixel_m).polygons()
        confidences = np.clip(self._confidence(measures), 0, 1).astype(float).round(3).tolist()
        return list(map(Roof, polygons, confidences, map(bool, regular)))


def _shifted(prompt: Prompt, step: np.ndarray) -> Prompt:
    return prompt.moved(lambda points: points + step)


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


def _is_roof(evidence: Evidence, mask: np.ndarray) -> bool:
    if np.median(evidence.roof[mask]) > _FAINT_ROOF:
        return True
    return rim_strength(evidence, mask) - roughness(evidence, mask) > _PLAIN_RIM


def _reason(evidence: Evidence, has_roof: np.ndarray, prompt: Prompt) -> Reason:
    window = prompt.window.intersection(evidence.bounds)
    near = window.slices_in(evidence.bounds)
    if not evidence.part(window).valid.any():
        return Reason.NO_IMAGERY
    return Reason.TAKEN if has_roof[near].mean() > 0.4 else Reason.OPEN_GROUND
