"""Extracted footprints against an existing map."""

from __future__ import annotations

import itertools
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...io.grid import Box
from ...io.overlay.buildings import Buildings, Layer, read_area, read_buildings, read_imaged_area
from ...io.overlay.pairing import centre_metric, in_common_crs, require_overlap
from ...io.overlay.shapes import Shapes
from ...io.raster.dataset import Source
from ...io.vector.rows import Features
from ...runtime.translation import tr, translatable
from ...settings.shared import MaskReading
from .rules import Change, ChangeRules
from .shift import estimate_shift
from .tagging import Tags, tag_changes

# By whether the shift is eastward and northward.
_SHIFTED = {
    (True, True): translatable(
        "The footprints lie {x:.2f} m east and {y:.2f} m north of the map. That is allowed for."
    ),
    (True, False): translatable(
        "The footprints lie {x:.2f} m east and {y:.2f} m south of the map. That is allowed for."
    ),
    (False, True): translatable(
        "The footprints lie {x:.2f} m west and {y:.2f} m north of the map. That is allowed for."
    ),
    (False, False): translatable(
        "The footprints lie {x:.2f} m west and {y:.2f} m south of the map. That is allowed for."
    ),
}


@dataclass(frozen=True, eq=False)
class Update:
    """Both layers are in the map's CRS, unshifted. `shift_m` is how far east and north of it the footprints lie."""

    found: Buildings
    mapped: Buildings
    shift_m: tuple[float, float]
    tags: Tags
    unit_m2: float

    def counts(self) -> dict[Change, int]:
        """How many buildings have each tag."""
        counts = Counter(itertools.compress(self.tags.changes, self.mapped.shapes.areas > 0))
        counts[Change.NEW] = len(self.tags.new)
        return {change: counts[change] for change in Change}

    def figures(self) -> dict[str, float]:
        """The counts and the shift, by the names of the algorithm's outputs."""
        counts = {f"{change.name}_COUNT": count for change, count in self.counts().items()}
        return {**counts, "SHIFT_EAST": self.shift_m[0], "SHIFT_NORTH": self.shift_m[1]}

    def of_mapped(self, index: int) -> list[Any]:
        """The `CHANGE_FIELDS` of one of the map's buildings."""
        tags = self.tags
        change, area_m2 = tags.changes[index], self._area_m2(self.mapped, index)
        found_id = int(self.found.ids[tags.footprint[index]]) if tags.footprint[index] >= 0 else None
        measured = round(float(tags.added_m2[index]), 2), round(float(tags.lost_m2[index]), 2)
        areas = {Change.GONE: (0.0, area_m2), Change.OUTSIDE: (None, None)}.get(change, measured)
        return [change.value, int(self.mapped.ids[index]), found_id, area_m2, *areas]

    def of_new(self, index: int) -> list[Any]:
        """The `CHANGE_FIELDS` of a footprint that the map lacks."""
        area_m2 = self._area_m2(self.found, index)
        return [Change.NEW.value, None, int(self.found.ids[index]), area_m2, area_m2, 0.0]

    def _area_m2(self, layer: Buildings, index: int) -> float:
        return round(float(layer.shapes.areas[index]) * self.unit_m2, 2)


def compare_layers(
    footprints: Layer,
    existing: Features,
    image: Source | None,
    aoi: str | os.PathLike[str] | Features | None,
    rules: ChangeRules,
    feedback: Feedback,
) -> Update:
    """Read the layers and `find_changes`. The footprints were looked for in the `image`, and within the `aoi`."""
    found = read_buildings(footprints, MaskReading(), feedback.part(0, 0.1))
    mapped = read_buildings(existing, MaskReading(), feedback.part(0.1, 0.2))
    searched = [] if aoi is None else [read_area(aoi, feedback.part(0.2, 0.2))]
    if image is not None:
        searched.append(read_imaged_area(image, feedback.part(0.2, 0.3)))
    feedback.info(
        tr("Comparing {found:,} footprints with {mapped:,} buildings.", found=len(found.ids), mapped=len(mapped.ids))
    )
    return find_changes(found, mapped, searched, rules, feedback.part(0.3, 1))


def find_changes(
    found: Buildings, mapped: Buildings, searched: Sequence[Buildings], rules: ChangeRules, feedback: Feedback
) -> Update:
    """`searched` are areas, such as the image's, within all of which the footprints were looked for."""
    preparing = feedback.part(0, 0)
    mapped, found = in_common_crs(mapped, found, preparing)
    crs_wkt, near = mapped.shapes.crs_wkt, found.extent or mapped.extent
    regions = [area.to_crs(crs_wkt, near=near).shapes for area in searched]
    regions += [] if found.region is None else [found.region]
    boxes = {area.name: box for area, region in zip((*searched, found), regions) if (box := region.box)}
    covered = next(iter(boxes.values()), found.shapes.box)
    if covered is None:
        raise InputError(
            tr("{layer} has no buildings to show what was imaged. Give the image (IMAGE) as well.", layer=found.name)
        )
    boxes = boxes or {tr("the extent of {name}", name=found.name): covered}
    for layer in (found, mapped):
        if box := layer.shapes.box:
            require_overlap({**boxes, tr("the layer {name}", name=layer.name): box})

    unit_m = next((layer.grid.unit_m for layer in (found, *searched) if layer.grid), 1.0)
    metric = centre_metric(_smaller(covered, found.extent), crs_wkt, unit_m)
    origin_m = np.array(covered[:2]) @ metric
    found_m, mapped_m, *regions_m = (
        shapes.affine(metric, -origin_m, preparing) for shapes in (found.shapes, mapped.shapes, *regions)
    )
    if not regions_m:
        feedback.warn(
            tr(
                "Without IMAGE or AOI the imaged area is taken to be the convex hull of the footprints, so a building "
                "that has gone from its edge is tagged outside."
            )
        )
        regions_m = [found_m.hull(rules.tolerance_m, preparing)]
    shift = _shift(found_m, mapped_m, rules, feedback)
    if shift.any():
        mapped_m = mapped_m.affine(np.eye(2), shift, preparing)
    tags = tag_changes(found_m, mapped_m, regions_m, rules, feedback.part(0.2, 1))
    return Update(found, mapped, (float(shift[0]), float(shift[1])), tags, abs(float(np.linalg.det(metric))))


def _smaller(searched: Box, footprints: Box | None) -> Box:
    """Where to take the CRS's scale: an area of interest may be far larger than the image."""
    boxes = [searched, footprints] if footprints else [searched]
    return min(boxes, key=lambda box: (box[2] - box[0]) * (box[3] - box[1]))


def _shift(found: Shapes, mapped: Shapes, rules: ChangeRules, feedback: Feedback) -> np.ndarray:
    if not (rules.max_shift_m and found.box and mapped.box):
        return np.zeros(2)
    shift = estimate_shift(found, mapped, rules.max_shift_m, feedback)
    if shift is None:
        feedback.warn(
            tr(
                "No shift of up to {limit:g} m lines up enough buildings, so the layers are compared as they lie. "
                "If they are farther apart than that, raise MAX_SHIFT.",
                limit=rules.max_shift_m,
            )
        )
        return np.zeros(2)
    east, north = shift = shift.round(2) + 0.0
    if not shift.any():
        feedback.info(tr("The layers line up without a shift."))
        return shift
    feedback.info(tr(_SHIFTED[east >= 0, north >= 0], x=abs(east), y=abs(north)))
    return shift
