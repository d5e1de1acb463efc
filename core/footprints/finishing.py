"""Whole patches to footprints: traced, squared and measured. It keeps no state, so it runs on any worker."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..geometry.matrix2x2 import apply_matrix, inverse
from ..geometry.packed import Packed
from ..geometry.polygons import Polygon, area
from ..settings.shared import Outlining
from .attributes import Confidence, Footprint, Measures
from .batching import FRAME_PX, Batch
from .joining import Patch
from .orientation import orientations_deg
from .squaring import RegularizeSettings, reach_m, regularize
from .tracing import trace

_MAX_OUTLINE_SHARE = 1.2
# The corners of two exact outlines may each lie a pixel beyond their patch.
_OUTLINE_SLACK_PX = 2


def _own_outline(patch: Patch) -> Polygon | None:
    """None where the method gave no outline, or gave one for only part of what the tiles found together."""
    return patch.outline if patch.outline and patch.pixels <= _MAX_OUTLINE_SHARE * area(patch.outline) else None


def _outlines(patches: list[Patch]) -> list[Polygon]:
    own = [_own_outline(patch) for patch in patches]
    traced = iter(trace([np.concatenate(patch.runs) for patch, outline in zip(patches, own) if outline is None]))
    return [outline or next(traced) for outline in own]


@dataclass(frozen=True)
class Finisher:
    """`to_map` takes pixel positions to the map; `metres` gives the matrix from pixel steps to metres at a position."""

    outlining: Outlining
    pixel_m: float
    to_map: Callable[[np.ndarray], np.ndarray]
    metres: Callable[[float, float], np.ndarray]
    confidence: Confidence

    def reach_px(self, least_step_m: float | None) -> float | None:
        """Buildings farther apart than this do not influence each other. None if no two do.

        `least_step_m` is the shortest side of any pixel, or None where pixels are turned or slanted on the ground.
        """
        if not self.outlining.regularize:
            return None
        reach = reach_m(self._squaring)
        ample = 2 * reach / self.pixel_m
        return min(reach / least_step_m + _OUTLINE_SLACK_PX, ample) if least_step_m else ample

    @property
    def _squaring(self) -> RegularizeSettings:
        return RegularizeSettings.for_pixels(self.pixel_m)

    def finish(self, batch: Batch) -> dict[Patch, Footprint]:
        """The batch's footprints, without those under the least area."""
        if not batch.patches:
            return {}
        origin = np.array(batch.frame, float) * FRAME_PX
        to_metres = self.metres(*(origin + FRAME_PX / 2).tolist())
        in_pixels = Packed.of(_outlines(batch.patches))
        in_metres = traced = in_pixels.moved(lambda points: apply_matrix(points - origin, to_metres))
        shapes = traced.polygons()
        regular = [False] * len(batch.patches)
        if self.outlining.regularize:
            are_traced = all(patch.outline is None for patch in batch.patches)
            shapes, regular = map(list, zip(*regularize(shapes, self._squaring, are_apart=are_traced)))
            in_metres = Packed.of(shapes)
            in_pixels = in_metres.moved(lambda points: apply_matrix(points, inverse(to_metres)) + origin)
        polygons = in_pixels.moved(self.to_map).oriented().polygons()

        measures = Measures(
            mean_score=np.clip([patch.score_sum / patch.pixels for patch in batch.patches], 0, 1),
            area_m2=in_metres.areas(),
            perimeter_m=in_metres.perimeters(),
            corners=np.diff(in_metres.ring_bounds[in_metres.polygon_bounds]),
            regular=np.array(regular),
            traced_area_m2=traced.areas(),
            traced_perimeter_m=traced.perimeters(),
        )
        confidences = np.clip(self.confidence(measures), 0, 1).tolist()
        areas = measures.area_m2.round(2).tolist()
        perimeters = measures.perimeter_m.round(2).tolist()
        directions = [round(direction, 1) % 180 for direction in orientations_deg(shapes).tolist()]
        return {
            patch: Footprint(
                polygons[n], areas[n], perimeters[n], directions[n], round(confidences[n], 3), regular[n], patch.at_edge
            )
            for n, patch in enumerate(batch.patches)
            if areas[n] >= self.outlining.min_area_m2
        }
