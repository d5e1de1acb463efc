"""The verdicts of a whole run, in a few bytes for each building that has not changed."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....geometry.packed import Packed
from ....geometry.polygons import Polygon, area
from ....geometry.wkb import multipolygon_wkb, to_wkb
from ....io.vector.blobs import Blobs
from ..rules import Change
from .aligning import NEIGHBOURHOOD_M, AlignedMap
from .drawing import draw, present_outline
from .outlines import Outline
from .rules import Reason
from .verdicts import Verdict

CHANGES = (Change.NEW, Change.GONE, Change.CHANGED)
STATES: tuple[Change | Reason, ...] = (*Reason, Change.GONE, Change.CHANGED, Change.UNCHANGED)
"""Of a mapped building. A reason means that it is not judged."""

_PICTURED = 36


@dataclass(frozen=True)
class Entry:
    """A change. `number` is the mapped building's, or -1; `drawing` is an index into the ledger's polygons, or -1."""

    change: Change
    confidence: float
    number: int
    drawing: int
    area_m2: float
    added_m2: float
    lost_m2: float


class Ledger:
    """`on_image` and `on_map` hold each drawing's WKB in the image's CRS: as seen, and moved to fit the map."""

    def __init__(self, aligned: AlignedMap, pixel_m: float, *, square: bool) -> None:
        self.aligned, self._pixel_m, self._square = aligned, pixel_m, square
        pixels = aligned.pixels
        self.areas_m2 = pixels.areas_px * pixel_m**2
        self.states = np.full(len(pixels.mapped), STATES.index(Reason.NO_DATA), np.uint8)
        is_odd = (pixels.areas_px < 1) | pixels.is_oversized(np.arange(len(pixels.mapped)))
        self.states[is_odd & (pixels.areas_px > 0)] = STATES.index(Reason.SIZE)
        self.on_image, self.on_map = Blobs(), Blobs()
        self._entries: list[Entry] = []
        self._likeliest: list[tuple[float, int, Verdict]] = []
        moved = aligned.local_px[aligned.local_px.any(axis=1)]
        self._usual_px = np.median(moved, axis=0) if len(moved) else np.zeros(2)

    def add(self, verdicts: Sequence[Verdict]) -> None:
        """Those of one tile, so that new neighbours are squared together."""
        redrawn = [each for each in verdicts if each.change in (Change.NEW, Change.CHANGED)]
        drawings = dict(zip(redrawn, draw([*map(present_outline, redrawn)], self._pixel_m, square=self._square)))
        for verdict in verdicts:
            if verdict.change is not Change.NEW:
                self.states[verdict.outline.number] = STATES.index(verdict.reason or verdict.change)
            if verdict.change in CHANGES:
                entry = self._entry(verdict, drawings.get(verdict))
                heapq.heappush(self._likeliest, (entry.confidence, -len(self._entries), verdict))
                self._entries.append(entry)
                if len(self._likeliest) > _PICTURED:
                    heapq.heappop(self._likeliest)

    def _entry(self, verdict: Verdict, parts: list[Polygon] | None) -> Entry:
        number, pixel_m2, chance = verdict.outline.number, self._pixel_m**2, verdict.confidence or 0.0
        if parts is None:
            return Entry(verdict.change, chance, number, -1, self.areas_m2[number], 0.0, self.areas_m2[number])
        if verdict.change is Change.NEW:
            parts, shift_px = parts[:1], self._shift_near(verdict.outline)
            area_m2 = added_m2 = area(parts[0]) * pixel_m2
        else:
            shift_px, area_m2 = self.aligned.own_px[number], self.areas_m2[number]
            added_m2 = sum(each.area_px for each in verdict.added) * pixel_m2
        self.on_image.append(self._placed(parts, np.zeros(2)))
        self.on_map.append(self._placed(parts, -shift_px[::-1]))
        lost_m2 = sum(each.area_px for each in verdict.lost) * pixel_m2
        return Entry(verdict.change, chance, number, len(self.on_map) - 1, area_m2, added_m2, lost_m2)

    def _shift_near(self, roof: Outline) -> np.ndarray:
        pixels = self.aligned.pixels
        near = pixels.mapped.near(pixels.grid.box(roof.window.grown(round(NEIGHBOURHOOD_M / self._pixel_m))))
        return np.median(self.aligned.local_px[near], axis=0) if len(near) else self._usual_px

    def _placed(self, parts: list[Polygon], offset_px: np.ndarray) -> bytes:
        on_map = Packed.of(parts).moved(lambda points: self.aligned.pixels.grid.to_map(points + offset_px))
        return multipolygon_wkb([to_wkb(part) for part in on_map.oriented().polygons()])

    def ranked(self) -> list[Entry]:
        """The changes, likeliest first."""
        return sorted(self._entries, key=lambda entry: -entry.confidence)

    def likeliest(self) -> list[tuple[Entry, Verdict]]:
        """The first few of `ranked`, with their pixels."""
        best = sorted(self._likeliest, key=lambda each: each[:2], reverse=True)
        return [(self._entries[-index], verdict) for _, index, verdict in best]

    def reasons(self) -> dict[Reason, int]:
        """How many buildings are not judged, and why."""
        counts = np.bincount(self.states, minlength=len(STATES))
        return {reason: int(counts[STATES.index(reason)]) for reason in Reason}

    def counts(self) -> dict[Change, int]:
        counts = Counter(entry.change for entry in self._entries)
        counts[Change.UNCHANGED] = int(np.count_nonzero(self.states == STATES.index(Change.UNCHANGED)))
        counts[Change.OUTSIDE] = sum(self.reasons().values())
        return {change: counts[change] for change in Change}

    def shift_m(self) -> tuple[float, float]:
        """How far east and north of the map its unchanged buildings lie in the image, on average."""
        shifts = self.aligned.local_px[self.states == STATES.index(Change.UNCHANGED)]
        down, right = shifts.mean(axis=0) * self._pixel_m if len(shifts) else (0.0, 0.0)
        return round(float(right), 2) + 0.0, round(float(-down), 2) + 0.0

    def figures(self) -> dict[str, float]:
        """The counts and the shift, by the names of the algorithm's outputs."""
        counts = {f"{change.name}_COUNT": count for change, count in self.counts().items()}
        return {**counts, **dict(zip(("SHIFT_EAST", "SHIFT_NORTH"), self.shift_m()))}
