"""Joined patches to measured footprints. Neighbours are squared together, so each waits for those around it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Callable, NamedTuple

import numpy as np

from ..geometry.boxes import group_nearby
from ..geometry.matrix2x2 import apply_matrix, inverse
from ..geometry.packed import Packed
from ..geometry.polygons import Polygon, area
from ..settings.shared import Outlining
from ..tiles.window import Window
from .attributes import Confidence, Footprint, Measures
from .joining import Patch
from .orientation import orientation_deg
from .regularize import RegularizeSettings, reach_m, regularize
from .tracing import trace

# The scale of a CRS changes little over this many pixels.
_FRAME_PX = 2048
# A city without a gap in it must not fill the memory, so a group with more vertices is finished as it stands.
_MAX_VERTICES = 50_000
_MAX_OUTLINE_SHARE = 1.2


class _Building(NamedTuple):
    outline: Polygon
    box: list[int]
    mean_score: float


class Batch(NamedTuple):
    """Buildings that can be squared and measured together, on any thread."""

    buildings: Sequence[_Building]
    origin: np.ndarray
    to_metres: np.ndarray
    may_overlap: bool
    """Whether they may have neighbours that were squared without them."""


def _outline_fits(patch: Patch) -> bool:
    """False where the method gave no outline, or gave one for only part of what the tiles found together."""
    return patch.outline is not None and patch.pixels <= _MAX_OUTLINE_SHARE * area(patch.outline)


def _is_fragment(patch: Patch) -> bool:
    """Where two tiles disagree on an exact outline, the one that holds most of it decides."""
    return patch.outline is not None and 2 * patch.pixels <= area(patch.outline)


class Finisher:
    """`to_map` takes pixel positions to the map; `metres` gives the matrix from pixel steps to metres at a position."""

    def __init__(
        self,
        outlining: Outlining,
        window: Window,
        pixel_m: float,
        to_map: Callable[[np.ndarray], np.ndarray],
        metres: Callable[[float, float], np.ndarray],
        confidence: Confidence,
    ) -> None:
        self._confidence = confidence
        self._outlining, self._window, self._to_map, self._metres = outlining, window, to_map, metres
        self._squaring = RegularizeSettings.for_pixels(pixel_m)
        # Twice the need: pixels may be oblong, and their size drifts over a large raster.
        self._reach_px = 2 * reach_m(self._squaring) / pixel_m
        self._waiting: list[_Building] = []
        self._broken_above = -np.inf

    def add(self, patches: Sequence[Patch], done: Window, unfinished_boxes: Sequence[list[int]]) -> Iterator[Batch]:
        """Yield what nothing still to come can influence. `done` is the latest tile, taken row by row."""
        patches = [patch for patch in patches if not _is_fragment(patch)]
        fits = [_outline_fits(patch) for patch in patches]
        traced = iter(trace([np.concatenate(patch.runs) for patch, fit in zip(patches, fits) if not fit]))
        for patch, fit in zip(patches, fits):
            outline = patch.outline if fit and patch.outline else next(traced)
            self._waiting.append(_Building(outline, patch.box, patch.score_sum / patch.pixels))
        buildings, self._waiting = self._waiting, []
        if not buildings:
            return
        boxes = np.array([*(building.box for building in buildings), *unfinished_boxes], float)
        may_overlap = bool(boxes[: len(buildings), 1].min() <= self._broken_above)
        groups, blocked = self._groups(boxes, buildings, done)
        corners = np.full((groups.max() + 1, 2), np.inf)
        np.minimum.at(corners, groups, boxes[:, :2])
        frames: dict[tuple[float, ...], list[_Building]] = defaultdict(list)
        for building, corner, waits in zip(buildings, (corners[groups] // _FRAME_PX).tolist(), blocked):
            (self._waiting if waits else frames[tuple(corner)]).append(building)
        for frame, members in frames.items():
            origin = np.array(frame) * _FRAME_PX
            yield Batch(members, origin, self._metres(*(origin + _FRAME_PX / 2)), may_overlap)

    def _groups(self, boxes: np.ndarray, finished: Sequence[_Building], done: Window) -> tuple[np.ndarray, np.ndarray]:
        """A group for each box, and whether it must wait. Those beyond the `finished` are still growing."""
        if not self._outlining.regularize:
            return np.arange(len(boxes)), np.zeros(len(boxes), bool)
        groups = group_nearby(boxes, self._reach_px)
        right, bottom = boxes[:, 2] + self._reach_px, boxes[:, 3] + self._reach_px
        exposed = np.arange(len(boxes)) >= len(finished)
        if done.bottom < self._window.bottom:
            exposed |= bottom >= done.bottom
        if done.right < self._window.right:
            exposed |= (bottom >= done.top) & (right >= done.right)
        blocked = np.isin(groups, groups[exposed])
        vertices = [sum(map(len, building.outline)) for building in finished]
        too_large = np.bincount(groups[: len(finished)], vertices, groups.max() + 1)[groups] > _MAX_VERTICES
        if (blocked & too_large).any():
            self._broken_above = done.bottom + self._reach_px
        return groups, blocked & ~too_large

    def footprints(self, batch: Batch) -> Iterator[Footprint]:
        buildings, origin, to_metres, _ = batch
        in_pixels = Packed.of([building.outline for building in buildings])
        in_metres = traced = in_pixels.moved(lambda points: apply_matrix(points - origin, to_metres))
        shapes, regular = in_metres.polygons(), [False] * len(buildings)
        if self._outlining.regularize:
            shapes, regular = map(list, zip(*regularize(shapes, self._squaring)))
            in_metres = Packed.of(shapes)
            in_pixels = in_metres.moved(lambda points: apply_matrix(points, inverse(to_metres)) + origin)
        polygons = in_pixels.moved(self._to_map).oriented().polygons()
        areas, perimeters = in_metres.areas().round(2).tolist(), in_metres.perimeters().round(2).tolist()
        measures = Measures(
            np.clip([building.mean_score for building in buildings], 0, 1),
            in_metres.areas(),
            in_metres.perimeters(),
            np.diff(in_metres.ring_bounds[in_metres.polygon_bounds]),
            np.array(regular),
            traced.areas(),
            traced.perimeters(),
        )
        confidences = np.clip(self._confidence(measures), 0, 1).tolist()
        for n in range(len(buildings)):
            if areas[n] >= self._outlining.min_area_m2:
                direction = round(orientation_deg(shapes[n]), 1) % 180
                confidence = round(confidences[n], 3)
                yield Footprint(polygons[n], areas[n], perimeters[n], direction, confidence, bool(regular[n]))
