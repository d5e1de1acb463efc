"""Extracted footprints against an existing map."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ....errors import InputError
from ....feedback import Feedback
from ....io.grid import Box
from ....io.overlay.buildings import Buildings, open_layer, read_area, read_buildings, read_imaged_area
from ....io.overlay.pairing import centre_metric, in_common_crs, require_overlap
from ....io.overlay.shapes import Shapes
from ....io.vector.rows import Features, is_true
from ....io.vector.schemas import MapRole
from ....runtime.translation import tr
from ....settings.shared import MaskReading
from ...declaration import Call
from ..proposals import fit_into_map
from ..settings import ChangeRules
from ..shifts import describe_shift, estimate_shift
from ..tags import Change, describe_counts, name_figures
from .tagging import Tags, tag_changes


@dataclass(frozen=True, eq=False)
class Update:
    """Both layers are in the map's CRS, unshifted. `shift_m` is how far east and north of it the footprints lie."""

    found: Buildings
    mapped: Buildings
    shift_m: tuple[float, float]
    tags: Tags
    proposed: Shapes
    """The changed buildings and then the new ones, lined up with the map and in its CRS."""
    unit_m2: float
    at_edge: dict[int, bool] = field(default_factory=dict)
    """By feature id, for the new footprints of a layer that has this field."""

    def figures(self) -> dict[str, float]:
        counts = Counter(itertools.compress(self.tags.changes, self.mapped.shapes.areas > 0))
        counts[Change.NEW] = len(self.tags.new)
        return name_figures(counts, self.shift_m)


def compare_layers(call: Call, existing: Features, feedback: Feedback) -> Update:
    """Read the call's other layers, and `find_changes` between its footprints and the map `existing`."""
    footprints = open_layer(call.polygons_or_raster("INPUT"), feedback.part(0, 0))
    found = read_buildings(footprints, MaskReading(), feedback.part(0, 0.1))
    mapped = read_buildings(existing, MaskReading(), feedback.part(0.1, 0.2))
    searched = [read_area(call.features("AOI"), feedback.part(0.2, 0.2))] if call.is_set("AOI") else []
    if call.is_set("IMAGE"):
        searched.append(read_imaged_area(call.raster_source("IMAGE"), feedback.part(0.2, 0.3)))
    feedback.info(
        tr("Comparing {found:,} footprints with {mapped:,} buildings.", found=len(found.ids), mapped=len(mapped.ids))
    )
    update = find_changes(found, mapped, searched, call.settings(ChangeRules), feedback.part(0.3, 1))
    feedback.info(describe_counts(update.figures()))
    if not isinstance(footprints, Features) or (place := footprints.positions.get("at_edge")) is None:
        return update
    new_ids = set(found.ids[update.tags.new].tolist())
    marks = {each.id: is_true(each.values[place]) for each in footprints.records if each.id in new_ids}
    return replace(update, at_edge=marks)


def find_changes(
    found: Buildings, mapped: Buildings, searched: Sequence[Buildings], rules: ChangeRules, feedback: Feedback
) -> Update:
    """`searched` are areas, such as the image's, within all of which the footprints were looked for."""
    preparing = feedback.part(0, 0)
    mapped, found = in_common_crs(mapped, found, preparing)
    crs_wkt = mapped.shapes.crs_wkt
    regions = [area.to_crs(crs_wkt, near=found.extent or mapped.extent).shapes for area in searched]
    regions += [] if found.region is None else [found.region]
    boxes = {area.name: box for area, region in zip((*searched, found), regions) if (box := region.box)}
    covered = _covered_box(found, mapped, boxes)

    unit_m = next((layer.grid.unit_m for layer in (found, *searched) if layer.grid), 1.0)
    metric = centre_metric(_smaller(covered, found.extent), crs_wkt, unit_m)
    origin_m = np.array(covered[:2]) @ metric
    found_m = found.shapes.affine(metric, -origin_m, preparing)
    mapped_m = mapped.shapes.affine(metric, -origin_m, preparing)
    regions_m = [region.affine(metric, -origin_m, preparing) for region in regions]
    if not regions_m:
        feedback.warn(
            tr(
                "Without IMAGE or AOI the imaged area is taken to be the convex hull of the footprints, so a building "
                "that has gone from its edge is tagged outside."
            )
        )
        regions_m = [found_m.hull(rules.tolerance_m, preparing)]
    shift_m = _shift(found_m, mapped_m, rules, feedback)
    if shift_m.any():
        mapped_m = mapped_m.affine(np.eye(2), shift_m, preparing)

    tags = tag_changes(found_m, mapped_m, regions_m, rules, feedback.part(0.2, 1))
    # A building site or a ruin needs no roof to be rightly on the map.
    for number in np.flatnonzero(mapped.roles == MapRole.ROOFLESS):
        if tags.changes[number] is Change.GONE:
            tags.changes[number] = Change.OUTSIDE
    to_map = np.linalg.inv(metric)
    proposed = _propose(tags, found_m, mapped_m, feedback.part(1, 1)).affine(to_map, (origin_m - shift_m) @ to_map)
    unit_m2 = abs(float(np.linalg.det(metric)))
    return Update(found, mapped, (float(shift_m[0]), float(shift_m[1])), tags, proposed.to_crs(crs_wkt), unit_m2)


def _covered_box(found: Buildings, mapped: Buildings, searched: dict[str, Box]) -> Box:
    """Of the first area that was searched, or else of the footprints. Raises unless everything overlaps."""
    covered = next(iter(searched.values()), found.shapes.box)
    if covered is None:
        raise InputError(
            tr("{layer} has no buildings to show what was imaged. Give the image (IMAGE) as well.", layer=found.name)
        )
    boxes = searched or {tr("the extent of {name}", name=found.name): covered}
    for layer in (found, mapped):
        if box := layer.shapes.box:
            require_overlap({**boxes, tr("the layer {name}", name=layer.name): box})
    return covered


def _smaller(searched: Box, footprints: Box | None) -> Box:
    """Where to take the CRS's scale: an area of interest may be far larger than the image."""
    boxes = [searched, footprints] if footprints else [searched]
    return min(boxes, key=lambda box: (box[2] - box[0]) * (box[3] - box[1]))


def _shift(found: Shapes, mapped: Shapes, rules: ChangeRules, feedback: Feedback) -> np.ndarray:
    if not (rules.max_shift_m and found.box and mapped.box):
        return np.zeros(2)
    shift = estimate_shift(found, mapped, max_shift_m=rules.max_shift_m, feedback=feedback)
    if shift is None:
        feedback.warn(
            tr(
                "No shift of up to {limit:g} m lines up enough buildings, so the layers are compared as they lie. "
                "If they are farther apart than that, raise MAX_SHIFT.",
                limit=rules.max_shift_m,
            )
        )
        return np.zeros(2)
    if shift.any():
        feedback.info(tr("The footprints lie {shift} of the map. That is allowed for.", shift=describe_shift(*shift)))
    else:
        feedback.info(tr("The layers line up without a shift."))
    return shift.round(2) + 0.0


def _propose(tags: Tags, found: Shapes, mapped: Shapes, feedback: Feedback) -> Shapes:
    outlines = itertools.chain(map(tags.redrawn.wkb, range(len(tags.redrawn))), map(found.wkb, tags.new))
    drawn = Shapes.from_parts(([wkb] for wkb in outlines), "")
    numbers = [*tags.numbers(Change.CHANGED), *[-1] * len(tags.new)]
    stays = np.array([change is not Change.GONE for change in tags.changes], bool)
    return fit_into_map(drawn, numbers, mapped, stays=stays, feedback=feedback)
