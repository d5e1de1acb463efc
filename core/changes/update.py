"""Extracted footprints against an existing map."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..feedback import Feedback
from ..io.overlay.buildings import Buildings
from ..io.overlay.pairing import centre_metric, common_crs, require_overlap
from ..io.overlay.shapes import Shapes
from ..io.vector.rows import Row
from ..runtime.translation import tr, translatable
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
        counts = Counter(change for change, area in zip(self.tags.changes, self.mapped.shapes.areas) if area > 0)
        counts[Change.NEW] = len(self.tags.new)
        return {change: counts[change] for change in Change}

    def rows(self) -> Iterator[Row]:
        """The map's buildings, then the new ones, with `CHANGE_FIELDS`."""
        found, mapped, tags = self.found, self.mapped, self.tags
        for index in np.flatnonzero(mapped.shapes.areas > 0):
            change, area_m2 = tags.changes[index], self._area_m2(mapped, index)
            found_id = int(found.ids[tags.footprint[index]]) if tags.footprint[index] >= 0 else None
            measured = round(float(tags.added_m2[index]), 2), round(float(tags.lost_m2[index]), 2)
            areas = {Change.GONE: (0.0, area_m2), Change.OUTSIDE: (None, None)}.get(change, measured)
            yield mapped.shapes.wkb(index), [change.value, int(mapped.ids[index]), found_id, area_m2, *areas]
        for index in tags.new:
            area_m2 = self._area_m2(found, index)
            yield found.shapes.wkb(index), [Change.NEW.value, None, int(found.ids[index]), area_m2, area_m2, 0.0]

    def _area_m2(self, layer: Buildings, index: int) -> float:
        return round(float(layer.shapes.areas[index]) * self.unit_m2, 2)


def find_changes(
    found: Buildings, mapped: Buildings, searched: Sequence[Buildings], rules: ChangeRules, feedback: Feedback
) -> Update:
    """`searched` are areas, such as the image's, within all of which the footprints were looked for."""
    crs_wkt = common_crs(mapped, found, feedback)
    found, mapped = found.to_crs(crs_wkt), mapped.to_crs(crs_wkt)
    regions = [area.shapes.to_crs(crs_wkt) for area in searched] + ([] if found.region is None else [found.region])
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
    metric = centre_metric(covered, crs_wkt, unit_m)
    origin_m = np.array(covered[:2]) @ metric
    found_m, mapped_m, *regions_m = (
        shapes.affine(metric, -origin_m) for shapes in (found.shapes, mapped.shapes, *regions)
    )
    if not regions_m:
        feedback.warn(
            tr(
                "Without IMAGE or AOI the imaged area is taken to be the convex hull of the footprints, so a building "
                "that has gone from its edge is tagged outside."
            )
        )
        regions_m = [found_m.hull(rules.tolerance_m)]
    shift = _shift(found_m, mapped_m, rules, feedback)
    if shift.any():
        mapped_m = mapped_m.affine(np.eye(2), shift)
    tags = tag_changes(found_m, mapped_m, regions_m, rules, feedback.part(0.2, 1))
    return Update(found, mapped, (float(shift[0]), float(shift[1])), tags, abs(float(np.linalg.det(metric))))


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
