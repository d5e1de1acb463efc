"""The verdicts of a whole run, in a few bytes for each building that has not changed."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ....geometry.polygons import Polygon, area
from ....io.vector.blobs import Blobs
from ....io.vector.schemas import MapRole
from ..pixels.drawing import draw, placed_wkb, reshape
from ..pixels.evidence import Evidence
from ..pixels.outlines import Outline
from ..pixels.verdicts import Verdict
from ..report import PICTURED
from ..shifts import east_and_north_m
from ..tags import Change, Reason, name_figures
from .aligning import NEIGHBOURHOOD_M, AlignedMap

_STATES: tuple[Change | Reason, ...] = (*Reason, Change.GONE, Change.CHANGED, Change.UNCHANGED)
_PASSED_OVER = {MapRole.PART: Reason.PART, MapRole.UNDERGROUND: Reason.UNDERGROUND, MapRole.OTHER: Reason.NO_BUILDING}


@dataclass(frozen=True)
class Proposal:
    """A change to the mapped building `number`, or a new one. `drawing` is an index into the results' `drawings`."""

    change: Change
    confidence: float
    number: int
    drawing: int | None
    area_m2: float
    added_m2: float
    lost_m2: float
    at_edge: bool | None = None


class Results:
    """`drawings` holds the WKB of new and changed buildings in the image's CRS, moved to fit the map.

    `roles` are those of the map's features, if it has any.
    """

    def __init__(
        self, aligned: AlignedMap, evidence: Evidence, *, square: bool, roles: np.ndarray | None = None
    ) -> None:
        self.aligned = aligned
        self.areas_m2 = aligned.pixels.areas_px * evidence.pixel_m**2
        self.drawings = Blobs()
        self._evidence = evidence
        self._pixel_m = evidence.pixel_m
        self._square = square
        self._roles = np.full(len(self.areas_m2), MapRole.BUILDING, np.int8) if roles is None else roles
        self._states = self._unjudged_states()
        self._proposals: list[Proposal] = []
        self.likeliest: list[Verdict] = []
        """The first few of `ranked`, with their pixels."""
        moved = aligned.local_px[aligned.local_px.any(axis=1)]
        self._usual_px = np.median(moved, axis=0) if len(moved) else np.zeros(2)

    def _unjudged_states(self) -> np.ndarray:
        pixels = self.aligned.pixels
        states = np.full(len(pixels.areas_px), _STATES.index(Reason.NO_DATA), np.uint8)
        is_odd = (pixels.areas_px < 1) | pixels.is_oversized(np.arange(len(states)))
        states[is_odd & (pixels.areas_px > 0)] = _STATES.index(Reason.SIZE)
        for role, reason in _PASSED_OVER.items():
            states[self._roles == role] = _STATES.index(reason)
        return states

    def add(self, verdicts: Iterable[Verdict]) -> None:
        """Those of one tile, so that new neighbours are squared together."""
        changes = []
        for verdict in map(self._spare_roofless, verdicts):
            if verdict.change is not Change.NEW:
                self._states[verdict.outline.number] = _STATES.index(verdict.reason or verdict.change)
            if verdict.is_change:
                changes.append(verdict)
        redrawn = [each for each in changes if each.change is not Change.GONE]
        outlines = [reshape(each.outline, added=each.added, lost=each.lost) for each in redrawn]
        drawings = dict(zip(redrawn, draw(outlines, self._pixel_m, square=self._square)))
        self._proposals += [self._propose(verdict, drawings.get(verdict)) for verdict in changes]
        self.likeliest = heapq.nlargest(PICTURED, self.likeliest + changes, key=lambda each: each.confidence)

    def _spare_roofless(self, verdict: Verdict) -> Verdict:
        """A building site or a ruin needs no roof to be rightly on the map."""
        if verdict.lost_px and self._roles[verdict.outline.number] == MapRole.ROOFLESS:
            return Verdict(Change.OUTSIDE, verdict.outline, reason=Reason.UNCLEAR)
        return verdict

    def _propose(self, verdict: Verdict, parts: list[Polygon] | None) -> Proposal:
        number = verdict.outline.number
        pixel_m2 = self._pixel_m**2
        if parts is None:
            area_m2 = self.areas_m2[number]
            return Proposal(Change.GONE, verdict.confidence, number, None, area_m2, 0.0, area_m2)
        if verdict.change is Change.NEW:
            parts = parts[:1]
            shift_px = self._shift_near(verdict.outline)
            area_m2 = added_m2 = area(parts[0]) * pixel_m2
        else:
            shift_px = self.aligned.own_px[number]
            area_m2 = self.areas_m2[number]
            added_m2 = verdict.added_px * pixel_m2
        drawing = len(self.drawings)
        self.drawings.append(placed_wkb(parts, self.aligned.pixels.grid, shift_px=-shift_px))
        lost_m2 = verdict.lost_px * pixel_m2
        at_edge = self._evidence.is_at_edge(verdict.outline) if verdict.change is Change.NEW else None
        return Proposal(verdict.change, verdict.confidence, number, drawing, area_m2, added_m2, lost_m2, at_edge)

    def _shift_near(self, roof: Outline) -> np.ndarray:
        near = self.aligned.pixels.near(roof.window.grown(round(NEIGHBOURHOOD_M / self._pixel_m)))
        return np.median(self.aligned.local_px[near], axis=0) if len(near) else self._usual_px

    def ranked(self) -> list[Proposal]:
        """The changes, likeliest first."""
        return sorted(self._proposals, key=lambda each: -each.confidence)

    def state(self, number: int) -> Change | Reason:
        """Of a mapped building. A reason means that it is not judged."""
        return _STATES[self._states[number]]

    def has_state(self, state: Change | Reason) -> np.ndarray:
        """For each mapped building."""
        return self._states == _STATES.index(state)

    def reasons(self) -> dict[Reason, int]:
        """How many buildings are not judged, and why."""
        return {reason: int(self.has_state(reason).sum()) for reason in Reason}

    def counts(self) -> Counter[Change]:
        counts = Counter(each.change for each in self._proposals)
        counts[Change.UNCHANGED] = int(self.has_state(Change.UNCHANGED).sum())
        counts[Change.OUTSIDE] = sum(self.reasons().values())
        return counts

    def local_shift_px(self) -> np.ndarray:
        """The mean shift of the unchanged buildings, beyond that of the whole map."""
        shifts = self.aligned.local_px[self.has_state(Change.UNCHANGED)]
        return shifts.mean(axis=0) if len(shifts) else np.zeros(2)

    def shift_m(self) -> tuple[float, float]:
        """How far east and north of the map its buildings lie in the image."""
        return east_and_north_m(self.local_shift_px() + self.aligned.pixels.shift_px, self._pixel_m)

    def figures(self) -> dict[str, float]:
        return name_figures(self.counts(), self.shift_m())
