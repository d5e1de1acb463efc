"""A layer of footprints to an OSM file, neighbourhood by neighbourhood."""

from __future__ import annotations

import math
import os
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError, OutputError
from ...feedback import Feedback
from ...geometry.boxes import grow_boxes, touching_pairs
from ...geometry.wkb import polygons_from_wkb
from ...io.ground import Ground, reproject
from ...io.overlay.buildings import read_buildings, read_polygons
from ...io.overlay.index import ShapeIndex
from ...io.staging import Staging
from ...io.vector.rows import Feature, Features, as_number
from ...runtime.translation import tr, translatable
from ...settings.shared import MaskReading
from ..changes.rules import Change
from .document import UNITS_PER_DEGREE, Document, write_document
from .settings import OsmSettings
from .walls import share_walls

_CELL_M = 500.0
_HEIGHT_FIELDS = ("height_m", "height")
_IN_THE_MAP = tuple(change.value for change in Change if change is not Change.NEW)

Position = tuple[int, int]
"""Longitude and latitude in `UNITS_PER_DEGREE`."""


@dataclass(frozen=True)
class OsmExport:
    """How many buildings were written, and how many were left out as overlapping existing ones."""

    count: int
    overlapping: int

    def figures(self) -> dict[str, int]:
        """By the names of the algorithm's outputs."""
        return {"BUILDING_COUNT": self.count, "OVERLAP_COUNT": self.overlapping}


def export_osm(
    footprints: Features,
    existing: Features | None,
    destination: str,
    settings: OsmSettings,
    staging: Staging,
    feedback: Feedback,
) -> OsmExport:
    """Write `footprints`, but for those that overlap `existing`, to the .osm file `destination` through `staging`."""
    if not destination.lower().endswith(".osm"):
        raise OutputError(
            tr("Cannot write {name} in that format. End its name in .osm.", name=os.path.basename(destination))
        )
    path, crs_wkt = staging.path_for(destination), footprints.crs_wkt
    for layer in filter(None, (footprints, existing)):
        if not layer.crs_wkt:
            raise InputError(
                tr("{name} has no CRS, so its place on Earth is unknown. Assign its CRS.", name=layer.name)
            )
    heights = array("d")
    buildings = read_polygons(
        replace(footprints, rows=_read(footprints, settings, heights, feedback)), feedback.part(0, 0)
    ).index()
    cells = buildings.cells(_CELL_M / np.abs(Ground(crs_wkt).metric(*buildings.box[:2])).max()) if buildings.box else []
    is_kept = np.ones(len(buildings), bool)
    if existing and buildings.box:
        old = read_buildings(existing, MaskReading(), feedback.part(0, 0)).index()
        old = old.to_crs(crs_wkt, buildings.box, existing.name, feedback.part(0, 0.1))
        if old.box and not len(old.near(buildings.box)):
            feedback.warn(tr("No building of {name} is near the footprints. Check its CRS.", name=existing.name))
        for done, own in enumerate(cells):
            progress = 0.1 + 0.3 * done / len(cells)
            is_kept[own] = ~_overlaps(buildings, own, old, settings.max_overlap, feedback.part(progress, progress))
    with write_document(path, staging.scratch, feedback) as document:
        writer = _Writer(document, buildings, is_kept, np.array(heights), settings, feedback)
        for done, own in enumerate(cells, 1):
            writer.write(own[is_kept[own]])
            feedback.progress(0.4 + 0.6 * done / len(cells))
    result = OsmExport(writer.count, int(np.count_nonzero(~is_kept)))
    _report(result, len(buildings) - result.count - result.overlapping, footprints.name, feedback)
    return result


def _field_index(layer: Features, *names: str) -> int | None:
    present = [field.name.lower() for field in layer.fields]
    return next((present.index(name.lower()) for name in names if name.lower() in present), None)


def _read(layer: Features, settings: OsmSettings, heights: array[float], feedback: Feedback) -> Iterator[Feature]:
    """The features to export. As they are read, `heights` is filled, with NaN where there is none."""
    height = _field_index(layer, *([settings.height_field] if settings.height_field else _HEIGHT_FIELDS))
    if height is None and settings.height_field:
        message = translatable("{name} has no field {field!r}. For HEIGHT_FIELD choose one of: {fields}.")
        fields = ", ".join(field.name for field in layer.fields)
        raise InputError(tr(message, name=layer.name, field=settings.height_field, fields=fields))
    flat = None if settings.height_field else _field_index(layer, "no_height")
    change = _field_index(layer, "change") if settings.only_new else None
    mapped = unreadable = 0
    for feature in layer.records:
        feedback.check_cancelled()
        if change is not None and feature.values[change] in _IN_THE_MAP:
            mapped += 1
            continue
        is_flat = flat is not None and feature.values[flat] in (True, "1", "true")
        value = None if height is None or is_flat else feature.values[height]
        heights.append(_metres(value))
        unreadable += isinstance(value, str) and bool(value.strip()) and math.isnan(heights[-1])
        yield feature
    if mapped:
        message = translatable(
            "{count:,} features are not tagged new, and are left out. To keep them, untick ONLY_NEW."
        )
        feedback.info(tr(message, count=mapped))
    if unreadable:
        feedback.warn(tr("{count:,} heights are no number of metres, and are left out.", count=unreadable))


def _metres(value: Any) -> float:
    """
    >>> [_metres(each) for each in (7, "6,5 m", "tall", None)]
    [7.0, 6.5, nan, nan]
    """
    return as_number(value.strip().removesuffix("m") if isinstance(value, str) else value)


def _overlaps(
    buildings: ShapeIndex, own: np.ndarray, old: ShapeIndex, max_share: float, feedback: Feedback
) -> np.ndarray:
    feedback.check_cancelled()
    new, near = buildings.shapes.take(own), old.shapes.take(old.near(buildings.box_of(own)))
    pairs, shared = new.intersections(near, feedback)
    # A rounding error along a shared wall is no overlap.
    limit = max(max_share, 1e-6)
    overlaps = shared.united_areas(pairs[:, 0], len(own)) > limit * new.areas
    overlaps[pairs[shared.areas > limit * near.areas[pairs[:, 1]], 0]] = True
    return overlaps


@dataclass
class _Writer:
    document: Document
    buildings: ShapeIndex
    is_kept: np.ndarray
    heights: np.ndarray
    settings: OsmSettings
    feedback: Feedback
    count: int = 0

    def __post_init__(self) -> None:
        self._ground = Ground(self.buildings.shapes.crs_wkt)
        # Only the nodes that a building of another cell uses too are remembered.
        self._shared: dict[Position, int] = {}

    def write(self, own: np.ndarray) -> None:
        if not len(own):
            return
        drawn, nodes = self._with_neighbours(own), {}
        for number in own.tolist():
            self.feedback.check_cancelled()
            parts = [[ring for ring in part if len(ring) > 2] for part in drawn.pop(number) if len(part[0]) > 2]
            if not parts:
                continue
            for position in (position for part in parts for ring in part for position in ring):
                if position not in nodes:
                    nodes[position] = self._shared.get(position) or self.document.add_node(*position)
            self.document.add_area(
                [[[nodes[at] for at in ring] for ring in part] for part in parts], self._tags(number)
            )
            self.count += 1
        foreign = (position for parts in drawn.values() for part in parts for ring in part for position in ring)
        self._shared.update({position: nodes[position] for position in foreign if position in nodes})

    def _with_neighbours(self, own: np.ndarray) -> dict[int, list[list[list[Position]]]]:
        """The parts and rings of `own` and of the buildings that touch them, with their walls shared."""
        buildings, box = self.buildings, self.buildings.box_of(own)
        to_metres = self._ground.metric(*box[:2])
        reach = 3 * self.settings.snap_m * np.abs(np.linalg.inv(to_metres)).max()
        near = buildings.near(tuple(grow_boxes(np.array(box), reach)))
        near = near[self.is_kept[near]]
        pairs = near[np.array(touching_pairs(grow_boxes(buildings.shapes.boxes[near], reach)))]
        numbers = np.union1d(own, pairs[:, np.isin(pairs, own).any(axis=0)]).tolist()
        shapes = {number: polygons_from_wkb(buildings.shapes.wkb(number)) for number in numbers}
        owners, rings = zip(*((number, ring) for number in numbers for part in shapes[number] for ring in part))
        self.feedback.check_cancelled()
        joined = share_walls(rings, np.array(owners), to_metres, self.settings.snap_m)
        self.feedback.check_cancelled()
        placed = map(_without_repeats, _positions(joined, buildings.shapes.crs_wkt))
        return {number: [[next(placed) for _ in part] for part in parts] for number, parts in shapes.items()}

    def _tags(self, number: int) -> dict[str, str]:
        height = round(self.heights[number], 1)
        tags = {
            "building": "yes",
            "height": f"{height:g}" * bool(0 < height < math.inf),
            "source": self.settings.source,
        }
        return {key: text for key, text in tags.items() if text.strip()}


def _positions(rings: list[np.ndarray], crs_wkt: str) -> list[np.ndarray]:
    degrees = reproject(np.concatenate(rings), crs_wkt, "EPSG:4326")
    if not (np.abs(degrees) <= (360, 90)).all():
        raise InputError(tr("By their CRS some footprints are not on Earth. Assign the layer its real CRS."))
    degrees[:, 0] -= 360 * np.sign(degrees[:, 0]) * (np.abs(degrees[:, 0]) > 180)
    units = np.rint(degrees * UNITS_PER_DEGREE).astype(np.int64)
    return np.split(units, np.cumsum([len(ring) for ring in rings])[:-1])


def _without_repeats(ring: np.ndarray) -> list[Position]:
    """Snapping and rounding bring vertices together. JOSM would report the repeats, and the spikes that they leave.

    >>> _without_repeats(np.array([[0, 0], [5, 0], [5, 0], [5, 5], [7, 7], [5, 5], [0, 0]]))
    [(0, 0), (5, 0), (5, 5)]
    """
    kept: list[Position] = []
    for x, y in ring.tolist():
        if kept[-2:-1] == [(x, y)]:
            kept.pop()
        elif kept[-1:] != [(x, y)]:
            kept.append((x, y))
    while len(kept) > 2 and kept[-1] in kept[:2]:
        kept = kept[:-1] if kept[-1] == kept[0] else kept[1:-1]
    return kept


def _report(result: OsmExport, unusable: int, name: str, feedback: Feedback) -> None:
    if unusable:
        message = translatable("{count} features of {name} are left out: they have no geometry, or no area.")
        feedback.warn(tr(message, count=unusable, name=name))
    if result.overlapping:
        feedback.info(
            tr("{count:,} footprints overlap existing buildings, and are left out.", count=result.overlapping)
        )
    if not result.count:
        feedback.warn(tr("There is no building to export, so the file is empty."))
    feedback.info(
        tr(
            "Nothing was uploaded. Check each building in JOSM, and read {address} before you upload any.",
            address="https://wiki.openstreetmap.org/wiki/Import/Guidelines",
        )
    )
