"""A result against a reference: pixels, then buildings, then their outlines."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...feedback import Feedback, cancellable_task, with_progress
from ...footprints.orientation import orientations_deg
from ...geometry.polygons import Polygon
from ...io.raster.writer import raster_writer
from ...io.vector.rows import Row
from ...reports.pictures import Overview
from ...runtime.translation import tr
from .confusion import Confusion, ratio
from .frame import Frame
from .matching import Matching, Overlaps, Side, match
from .measures import Figures, as_figures, building_figures, pixel_figures
from .outlines import orientation_error_deg, polis
from .rules import Rules
from .tally import Tally

_PAIRS_AT_ONCE = 256
TAG_FIELDS: dict[str, type] = {
    "status": str,
    "result_id": int,
    "ref_id": int,
    "area_m2": float,
    "iou": float,
    "polis_m": float,
    "angle_deg": float,
}


@dataclass(frozen=True, eq=False)
class Assessment:
    """The figures, and what the report and the tagged buildings are made from."""

    frame: Frame
    rules: Rules
    figures: Figures
    overlaps: Overlaps
    matching: Matching
    outline_errors: np.ndarray
    """PoLiS in metres and orientation error in degrees of each match; NaN where the assessed area cuts it."""
    overview: Overview

    def tagged(self) -> Iterator[Row]:
        """The matched and false buildings of the result, then the missed ones of the reference, with `TAG_FIELDS`."""
        result, reference = (
            replace(each, shapes=each.shapes.split_at_antimeridian())
            for each in (self.frame.result, self.frame.reference)
        )
        overlaps = self.overlaps
        for (own, other), iou, errors in zip(self.matching.matched, self.matching.iou, self.outline_errors):
            ids = int(result.ids[own]), int(reference.ids[other])
            yield result.shapes.wkb(own), ["matched", *ids, *_rounded(overlaps.result.area_m2[own], iou, *errors)]
        unmatched = (
            ("false", result, overlaps.result, self.matching.false),
            ("missed", reference, overlaps.reference, self.matching.missed),
        )
        for column, (status, layer, side, indices) in enumerate(unmatched):
            best_iou = np.zeros(len(side.area_m2))
            np.maximum.at(best_iou, overlaps.pairs[:, column], overlaps.iou())
            for index in indices:
                own_id = [int(layer.ids[index]) if each == column else None for each in range(2)]
                measures = _rounded(side.area_m2[index], best_iou[index], math.nan, math.nan)
                yield layer.shapes.wkb(index), [status, *own_id, *measures]


def evaluate(
    frame: Frame, rules: Rules, feedback: Feedback, *, errors_path: str | None = None, overview: Overview | None = None
) -> Assessment:
    """Measure everything, writing the error raster if it has a path. `overview` may show less than the whole grid."""
    grid, metric = frame.grid, frame.metric()
    unit_m2 = abs(float(np.linalg.det(metric)))
    pixel_m2 = unit_m2 * abs(float(np.linalg.det(grid.axes)))
    tally, overview = Tally(frame, rules.boundary_m), overview or Overview(grid.bounds)
    writer = (
        raster_writer(errors_path, grid, "uint8", band_names=["1 true, 2 false, 3 missed"])
        if errors_path
        else nullcontext()
    )
    with cancellable_task(feedback.cancelled), writer as write:
        tally.run(overview, write, feedback.part(0, 0.3))
    overlaps = (
        tally.overlaps(pixel_m2) if frame.is_raster else _exact_overlaps(frame, unit_m2, feedback.part(0.3, 0.45))
    )
    result, reference = (
        replace(side, is_next_door=frame.is_next_door(layer.shapes, feedback.part(0.45, 0.45)))
        for side, layer in ((overlaps.result, frame.result), (overlaps.reference, frame.reference))
    )
    overlaps = replace(overlaps, result=result, reference=reference)
    if not overlaps.reference.area_m2.any():
        raise InputError(
            tr(
                "The reference {reference} has no buildings where it overlaps {result} and both hold data. "
                "Choose layers of the same place, and check their no-data values and any area of interest.",
                reference=frame.reference.name,
                result=frame.result.name,
            )
        )
    with cancellable_task(feedback.cancelled):
        matching = match(
            overlaps, confidence=frame.result.confidence, min_iou=rules.min_iou, min_area_m2=rules.min_area_m2
        )
    is_whole = ~(tally.is_cut[0][matching.matched[:, 0]] | tally.is_cut[1][matching.matched[:, 1]])
    errors = np.full((len(is_whole), 2), np.nan)
    with cancellable_task(feedback.cancelled):
        errors[is_whole] = _outline_errors(frame, matching.matched[is_whole], metric, feedback.part(0.45, 1))
    mean_polis_m, mean_turn_deg = ratio(errors[is_whole].sum(axis=0), is_whole.sum())
    figures = {
        **pixel_figures(tally.matrix),
        **building_figures(overlaps, matching, min_area_m2=rules.min_area_m2),
        "ASSESSED_AREA": tally.matrix.sum() * pixel_m2,
        "BOUNDARY_IOU": Confusion(tally.band_matrix).iou[1],
        "POLIS": mean_polis_m,
        "ORIENTATION_ERROR": mean_turn_deg,
    }
    return Assessment(frame, rules, as_figures(figures), overlaps, matching, errors, overview)


def _exact_overlaps(frame: Frame, unit_m2: float, feedback: Feedback) -> Overlaps:
    layers = [frame.result.shapes, frame.reference.shapes]
    for region in frame.regions:
        layers = [shapes.clip(region, feedback.part(0, 0)) for shapes in layers]
    pairs, shared = layers[0].intersections(layers[1], feedback)
    result, reference = (
        Side(shapes.areas * unit_m2, shared.united_areas(indices, len(shapes), feedback.part(1, 1)) * unit_m2)
        for shapes, indices in zip(layers, pairs.T)
    )
    return Overlaps(result, reference, pairs, shared.areas * unit_m2)


def _outline_errors(frame: Frame, pairs: np.ndarray, metric: np.ndarray, feedback: Feedback) -> np.ndarray:
    def in_metres(own: int, other: int) -> tuple[Polygon, ...]:
        origin = frame.result.shapes.boxes[own, :2]
        both = frame.result.shapes.rings(own), frame.reference.shapes.rings(other)
        return tuple([(ring - origin) @ metric for ring in rings] for rings in both)

    errors = np.empty((len(pairs), 2))
    for start in with_progress(range(0, len(pairs), _PAIRS_AT_ONCE), feedback):
        some = slice(start, start + _PAIRS_AT_ONCE)
        found, true = zip(*itertools.starmap(in_metres, pairs[some]))
        errors[some, 0] = list(map(polis, found, true))
        errors[some, 1] = list(map(orientation_error_deg, orientations_deg(found), orientations_deg(true)))
    return errors


def _rounded(*values: float) -> list[float | None]:
    return [None if math.isnan(value) else round(float(value), 3) for value in values]
