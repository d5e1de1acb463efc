"""A layer of footprints to an OSM file, neighbourhood by neighbourhood."""

from __future__ import annotations

import os

import numpy as np

from ...errors import InputError, OutputError
from ...feedback import Feedback, with_progress
from ...io.ground import Ground
from ...io.overlay.buildings import read_buildings
from ...io.overlay.shapes import Shapes
from ...io.vector.rows import Features
from ...runtime.translation import tr
from ...settings.shared import MaskReading
from ..declaration.call import Call
from .attributes import read_attributes, tags_of
from .document import Document
from .drawing import Drawer
from .overlaps import overlaps_existing, part_overlaps
from .settings import OsmSettings

_CELL_M = 500.0
_MAX_CHANGESET_ELEMENTS = 10_000


def export_osm(call: Call) -> dict[str, int]:
    """Write the footprints, but for those that overlap the existing buildings, and return the figures."""
    footprints = call.features("INPUT")
    existing = call.optional_features("EXISTING")
    destination = call.destination("OUTPUT") or ""
    settings = call.settings(OsmSettings)
    feedback = call.feedback
    _check(footprints, existing, destination)
    path = call.staging.path_for(destination)
    found = read_buildings(footprints, MaskReading(), feedback.part(0, 0.1))
    is_wanted, heights_m = read_attributes(footprints, found.ids, settings, feedback)
    buildings = found.shapes
    is_kept = is_wanted & (buildings.areas > 0)
    wanted = int(is_kept.sum())
    unit_m = np.abs(Ground(footprints.crs_wkt).metric(*buildings.box[:2])).max() if buildings.box else 1.0
    cells = buildings.cells(_CELL_M / unit_m)

    if existing and cells:
        old = _place_existing(existing, buildings, feedback.part(0.1, 0.2))
        for own in cells:
            is_kept[own] &= ~overlaps_existing(buildings, own, old, settings.max_overlap, feedback.part(0.2, 0.2))
    if count := wanted - int(is_kept.sum()):
        feedback.info(tr("{count:,} footprints overlap existing buildings, and are left out.", count=count))
    repeats, trimmed = part_overlaps(buildings, is_kept, settings.snap_m / unit_m, feedback.part(0.2, 0.4))
    is_kept[repeats] = False
    if count := len(repeats):
        feedback.info(tr("{count:,} footprints lie mostly on another of the layer, and are left out.", count=count))
    if count := len(trimmed):
        feedback.info(
            tr("{count:,} footprints overlap a larger one of the layer, and are cut back to its wall.", count=count)
        )

    count = 0
    document = Document()
    drawer = Drawer(buildings, is_kept, trimmed, settings.snap_m, feedback)
    for own in with_progress(cells, feedback.part(0.4, 1)):
        for number, outline in drawer.draw(own[is_kept[own]]):
            document.add_area(outline.parts, tags_of(heights_m[number], settings.source))
            count += 1
        document.remember_only(drawer.open_positions())
    document.save(path, feedback)
    _report(count, int(is_kept.sum()) - count, len(document), feedback)
    return {"BUILDING_COUNT": count, "OVERLAP_COUNT": wanted - int(is_kept.sum())}


def _check(footprints: Features, existing: Features | None, destination: str) -> None:
    if not destination.lower().endswith(".osm"):
        raise OutputError(
            tr("Cannot write {name} in that format. End its name in .osm.", name=os.path.basename(destination))
        )
    for layer in filter(None, (footprints, existing)):
        if not layer.crs_wkt:
            raise InputError(
                tr("{name} has no CRS, so its place on Earth is unknown. Assign its CRS.", name=layer.name)
            )


def _place_existing(existing: Features, buildings: Shapes, feedback: Feedback) -> Shapes:
    old = read_buildings(existing, MaskReading(), feedback.part(0, 0.5))
    placed = old.to_crs(buildings.crs_wkt, feedback.part(0.5, 1), near=buildings.box).shapes
    if placed.box and buildings.box and not len(placed.near(buildings.box)):
        feedback.warn(tr("No building of {name} is near the footprints. Check its CRS.", name=existing.name))
    return placed


def _report(count: int, too_thin: int, elements: int, feedback: Feedback) -> None:
    if too_thin:
        feedback.warn(
            tr("{count:,} footprints are too thin for OpenStreetMap's centimetres, and are left out.", count=too_thin)
        )
    if not count:
        feedback.warn(tr("There is no building to export, so the file is empty."))
    if elements > _MAX_CHANGESET_ELEMENTS:
        feedback.warn(
            tr(
                "The file has {count:,} nodes, ways and relations, and a changeset may have {limit:,}. "
                "Export a smaller selection, or upload it in parts.",
                count=elements,
                limit=_MAX_CHANGESET_ELEMENTS,
            )
        )
    feedback.info(
        tr(
            "Nothing was uploaded. Check each building in JOSM, and read {address} before you upload any.",
            address="https://wiki.openstreetmap.org/wiki/Import/Guidelines",
        )
    )
