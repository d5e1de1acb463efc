"""Buildings and zones in, a summary out."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...geometry.wkb import MULTIPOLYGON
from ...io.overlay.buildings import Buildings, read_buildings, read_polygons
from ...io.overlay.pairing import in_common_crs, require_overlap
from ...io.overlay.shapes import Shapes
from ...io.overlay.zones import ground_areas, share_out, without_overlaps
from ...io.vector.rows import Feature, Features, Field, Rereadable, Row, append_fields
from ...runtime.translation import tr
from ...settings.shared import MaskReading
from .attributes import is_layer_of_changes, read_changes, read_heights
from .cells import cells_over
from .settings import SummarySettings
from .tally import NO_ZONE, Shares, tally

# Neighbouring districts that were digitised one by one overlap by less than this share, which is not worth a warning.
_SLIVER = 0.001


@dataclass(frozen=True, eq=False)
class Summary:
    """The zones, and the figures of each."""

    zones: Features
    ids: np.ndarray
    """Of the zones' features, in the order of the columns."""
    columns: dict[str, np.ndarray]
    sizes_m2: np.ndarray
    """The area of each building that counts in a zone."""
    outside_count: int
    fields: list[Field]
    """The zones' own, and then the columns."""

    def rows(self) -> Iterator[Row]:
        """Each zone as it came, with its figures after its own values."""
        for index, zone in self.zones.numbered_records(self.ids):
            figures = (values[index].item() for values in self.columns.values())
            yield zone.wkb or None, [*zone.values, *(None if math.isnan(each) else each for each in figures)]

    def figures(self) -> dict[str, Any]:
        """The totals, by the names of the algorithm's outputs."""
        return {
            "ZONE_COUNT": len(self.ids),
            "BUILDING_COUNT": len(self.sizes_m2),
            "BUILT_AREA": round(float(self.columns["area_m2"].sum()), 2),
            "OUTSIDE_COUNT": self.outside_count,
        }


@dataclass(frozen=True, eq=False)
class _Overlay:
    """The zones, and how the buildings are shared among them."""

    zones: Features
    ids: np.ndarray
    areas_m2: np.ndarray
    shares: Shares


def summarize(
    layer: Features, zones: Features | None, settings: SummarySettings, feedback: Feedback, *, height_field: str = ""
) -> Summary:
    """The figures of the buildings in `layer`, for each of `zones` or else for each cell of a grid."""
    has_changes = is_layer_of_changes(layer)
    reading = feedback.part(0, 0.5)
    # A layer of changes says itself what is no building, and its new ones lack the map's attributes.
    buildings = read_polygons(layer, reading) if has_changes else read_buildings(layer, MaskReading(), reading)
    if zones is None:
        buildings, overlay = _on_grid(buildings, settings, feedback.part(0.5, 0.9))
    else:
        buildings, overlay = _on_zones(buildings, zones, feedback.part(0.5, 0.9))

    areas_m2 = ground_areas(buildings.shapes, feedback.part(0.9, 1))
    changes = read_changes(layer, buildings.ids, feedback) if has_changes else None
    heights = read_heights(
        layer, buildings.ids, areas_m2, feedback, height_field=height_field, storey_m=settings.storey_m
    )
    homes = overlay.shares.home_zones(len(areas_m2))
    columns = tally(overlay.shares, homes, areas_m2, overlay.areas_m2, heights=heights, changes=changes)

    stands = (areas_m2 > 0) & (changes.stands if changes else True)
    outside_count = int((stands & (homes == NO_ZONE)).sum())
    added = {name: int if values.dtype.kind == "i" else float for name, values in columns.items()}
    fields = append_fields(overlay.zones, added, feedback)
    return Summary(overlay.zones, overlay.ids, columns, areas_m2[stands & (homes != NO_ZONE)], outside_count, fields)


def _on_grid(buildings: Buildings, settings: SummarySettings, feedback: Feedback) -> tuple[Buildings, _Overlay]:
    """Only the cells that hold some of a building are kept."""
    no_progress = feedback.part(0, 0)
    no_zones = Buildings(buildings.name, Shapes([], ""), np.zeros(0, int))
    buildings, _ = in_common_crs(buildings, no_zones, no_progress)
    cells = cells_over(buildings.shapes, settings, feedback)
    shares = Shares(*share_out(buildings.shapes, cells, feedback))
    built_on, numbers = np.unique(shares.zones, return_inverse=True)
    cells = cells.take(built_on).split_at_antimeridian()

    rows = Rereadable(lambda: (Feature(index, cells.wkb(index), values=[index + 1]) for index in range(len(cells))))
    grid = Features("", cells.crs_wkt, rows, fields=[Field("cell", int)], records=rows, declared_type=MULTIPOLYGON)
    overlay = _Overlay(
        grid, np.arange(len(cells)), ground_areas(cells, feedback.part(1, 1)), replace(shares, zones=numbers)
    )
    return buildings, overlay


def _on_zones(buildings: Buildings, layer: Features, feedback: Feedback) -> tuple[Buildings, _Overlay]:
    no_progress = feedback.part(0, 0)
    zones = read_polygons(layer, no_progress)
    if zones.shapes.box is None:
        raise InputError(tr("ZONES has no polygons. Choose a layer that has, or leave it empty for a grid."))
    separate = without_overlaps(zones.shapes, feedback)
    if overlapped := int((separate.areas < (1 - _SLIVER) * zones.shapes.areas).sum()):
        feedback.warn(
            tr(
                "{count:,} of the zones are overlapped by others. Ground that lies in several counts only in the "
                "smallest, so that the totals add up.",
                count=overlapped,
            )
        )
    buildings, placed = in_common_crs(buildings, replace(zones, shapes=separate), no_progress)
    if buildings.shapes.box and placed.shapes.box:
        require_overlap({f"{buildings.name} (INPUT)": buildings.shapes.box, f"{zones.name} (ZONES)": placed.shapes.box})
    # In their own CRS where they have one: that of the buildings may not reach as far as they do.
    areas_m2 = ground_areas(separate if separate.crs_wkt else placed.shapes, no_progress)
    shares = Shares(*share_out(buildings.shapes, placed.shapes, feedback))
    return buildings, _Overlay(layer, zones.ids, areas_m2, shares)
