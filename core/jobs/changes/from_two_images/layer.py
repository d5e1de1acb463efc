"""The buildings of both images as one layer of changes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....feedback import Feedback
from ....geometry.polygons import area
from ....geometry.wkb import MULTIPOLYGON
from ....io.overlay.shapes import Shapes
from ....io.vector.blobs import Blobs
from ....io.vector.rows import Row, join_fields
from ..pixels.drawing import draw, placed_wkb, reshape
from ..pixels.verdicts import IMAGE_FIELDS, Verdict
from ..proposals import REVIEW_FIELDS
from ..tags import Change, Reason, name_figures
from .overlaying import Overlay

_SAME_BUILDING_SHARE = 0.3


@dataclass
class Building:
    """One row of the layer."""

    change: Change
    confidence: float
    reason: Reason | None
    area_m2: float
    added_m2: float
    lost_m2: float
    at_edge: bool | None


class DrawnBuildings:
    """Those of one image, in its CRS. The outlines wait in a temporary file."""

    def __init__(self, crs_wkt: str, *, square: bool) -> None:
        self.buildings: list[Building] = []
        self._crs_wkt = crs_wkt
        self._square = square
        self._outlines = Blobs()

    def add(self, overlay: Overlay, verdicts: Sequence[Verdict], *, moves_standing: bool) -> None:
        """Those of one tile. With `moves_standing`, what stands in both images is put where the other shows it."""
        evidence = overlay.own.evidence
        pixel_m2 = evidence.pixel_m**2
        outlines = [reshape(verdict.outline, lost=verdict.lost) for verdict in verdicts]
        for verdict, parts in zip(verdicts, draw(outlines, evidence.pixel_m, square=self._square)):
            is_moved = moves_standing and verdict.change is not Change.GONE
            self._outlines.append(placed_wkb(parts, evidence.grid, shift_px=overlay.shift_px if is_moved else (0, 0)))
            area_m2 = sum(map(area, parts)) * pixel_m2
            added_m2 = area_m2 if verdict.change is Change.NEW else verdict.added_px * pixel_m2
            lost_m2 = area_m2 if verdict.change is Change.GONE else verdict.lost_px * pixel_m2
            at_edge = evidence.is_at_edge(verdict.outline) if verdict.change is Change.NEW else None
            self.buildings.append(
                Building(verdict.change, verdict.confidence, verdict.reason, area_m2, added_m2, lost_m2, at_edge)
            )

    def shapes(self, feedback: Feedback) -> Shapes:
        return Shapes.from_wkb(self._outlines, self._crs_wkt, feedback)


class ComparedLayer:
    """In the CRS of the later image. A building that stands in both is in it once, as the later one shows it."""

    geometry_type = MULTIPOLYGON

    def __init__(
        self, before: DrawnBuildings, after: DrawnBuildings, *, shift_m: tuple[float, float], feedback: Feedback
    ) -> None:
        later = after.shapes(feedback)
        earlier = before.shapes(feedback)
        self.fields = join_fields(IMAGE_FIELDS, REVIEW_FIELDS)
        self.crs_wkt = later.crs_wkt or earlier.crs_wkt
        self._shift_m = shift_m
        earlier = earlier.to_crs(self.crs_wkt, feedback, near=later.box)
        repeated = _hand_on_losses(before.buildings, earlier, after.buildings, later, feedback)
        later = later.split_at_antimeridian()
        earlier = earlier.split_at_antimeridian()
        rows = [(building, later, index) for index, building in enumerate(after.buildings)]
        rows += [(building, earlier, index) for index, building in enumerate(before.buildings) if index not in repeated]
        self._rows = sorted(rows, key=lambda row: -row[0].confidence)

    def counts(self) -> Counter[Change]:
        return Counter(building.change for building, _, _ in self._rows)

    def reasons(self) -> dict[Reason, int]:
        return Counter(building.reason for building, _, _ in self._rows if building.reason)

    def figures(self) -> dict[str, float]:
        return name_figures(self.counts(), self._shift_m)

    def rows(self) -> Iterator[Row]:
        """The changes, likeliest first, and then the other buildings. With the values of `fields`."""
        for rank, (building, shapes, index) in enumerate(self._rows, 1):
            ranking = [round(building.confidence, 3), rank] if building.confidence else [None, None]
            reason = building.reason and building.reason.value
            gained_and_lost = [None if reason else round(each, 2) for each in (building.added_m2, building.lost_m2)]
            values = [building.change.value, *ranking, reason, None, round(building.area_m2, 2), *gained_and_lost]
            yield shapes.wkb(index), [*values, building.at_edge, *[None] * len(REVIEW_FIELDS)]


def _hand_on_losses(
    before: list[Building], earlier: Shapes, after: list[Building], later: Shapes, feedback: Feedback
) -> set[int]:
    """Which buildings of the earlier image the later one has too. What they lost is put down to their counterparts."""
    pairs, shared = earlier.intersections(later, feedback)
    smaller = np.minimum(earlier.areas[pairs[:, 0]], later.areas[pairs[:, 1]])
    by_share = np.argsort(shared.areas)
    linked = pairs[by_share][(shared.areas >= _SAME_BUILDING_SHARE * smaller)[by_share]].tolist()
    # Of several counterparts the last stays, which shares the most.
    counterparts = {old: new for old, new in linked if before[old].change is not Change.GONE}
    for old, new in counterparts.items():
        if before[old].lost_m2 and after[new].change in (Change.UNCHANGED, Change.CHANGED):
            after[new].change = Change.CHANGED
            after[new].confidence = max(after[new].confidence, before[old].confidence)
            after[new].lost_m2 += before[old].lost_m2
    return set(counterparts)
