"""A layer of footprints and a surface model to the same layer with heights."""

from __future__ import annotations

from contextlib import ExitStack, closing
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...io.grid import span_of
from ...io.overlay.buildings import read_polygons
from ...io.overlay.pairing import warn_of_missing_crs
from ...io.overlay.shapes import Shapes
from ...io.vector.rows import Features, append_fields
from ...pipeline.workers import Workers
from ...runtime.translation import tr
from ...settings.shared import Tiling
from ..declaration.call import Call
from .elevation import Elevation
from .measuring import MEASURES, measure_buildings
from .settings import HEIGHT_FIELDS, HeightSettings, LengthUnit
from .surroundings import GroundData, find_ground, usual_ground_level

_CELL_M = 200.0
_COARSEST_M = 2.5
# Grass and noise stay below the first, all over the models. A thicket may reach the second in one neighbourhood.
_MAX_MISMATCH_M = 0.5
_MAX_LOCAL_MISMATCH_M = 2.0
# Buildings that are mostly this tall, and this many times as tall as wide, were measured in another unit.
_TOWER_M = 25.0
_STANDING_M = 1.5
_MAX_SLENDERNESS = 3.0
_MAX_USUAL_HEIGHT_M = 300.0


def measure_heights(call: Call) -> dict[str, int]:
    """Measure every footprint on SURFACE, above TERRAIN or else above the ground that is found around it."""
    footprints = call.features("INPUT")
    settings = call.settings(HeightSettings)
    feedback = call.feedback
    with ExitStack() as stack:

        def opened(parameter: str, unit: LengthUnit) -> Elevation:
            model = Elevation(
                call.raster_source(parameter), parameter, feedback, unit=unit, assumed_wkt=footprints.crs_wkt
            )
            stack.callback(model.raster.close)
            call.staging.protect(model.raster.files)
            return model

        top = opened("SURFACE", settings.surface_unit)
        bottom = opened("TERRAIN", settings.terrain_unit) if call.is_set("TERRAIN") else None
        models = [top, bottom] if bottom else [top]
        polygons = read_polygons(footprints, feedback.part(0, 0))
        buildings = polygons.to_crs(top.grid.crs_wkt, feedback.part(0, 0), near=top.grid.box()).shapes
        _check(footprints, buildings, top, feedback)
        cells = buildings.cells(_CELL_M / top.grid.pixel_m() * np.sqrt(abs(np.linalg.det(top.grid.axes))))

        level_m = usual_ground_level(buildings, cells, top, feedback)
        for model in models:
            model.ground_level_m = level_m
        ground = find_ground(buildings, cells, top, feedback)
        if not bottom:
            _check_ground(ground, top, feedback)

        measure = partial(measure_buildings, buildings, surface=top, feedback=feedback, terrain=bottom, ground=ground)
        values = np.full((len(buildings), len(MEASURES)), np.nan)
        areas_m2, mismatches_m = np.full((2, len(buildings)), np.nan)
        results = Workers(Tiling().thread_count).map_with_progress(measure, cells, feedback)
        for measured, own in zip(stack.enter_context(closing(results)), cells):
            values[own] = measured.values
            areas_m2[own] = measured.areas_m2
            mismatches_m[own] = measured.mismatch_m
    values[_on_mismatched_terrain(mismatches_m, feedback)] = np.nan
    if top.is_unit_assumed:
        _check_unit(values[:, 0], areas_m2, top)
    description = " ".join([tr("Heights are in metres."), *(model.unit_note for model in models)])
    fields = append_fields(footprints, HEIGHT_FIELDS, feedback)
    figures = _report(values[:, 0].round(2), settings, feedback, has_terrain=bool(bottom))
    rows = (
        (feature.wkb or None, [*feature.values, *_attributes(values[position], settings)])
        for position, feature in footprints.numbered_records(polygons.ids)
    )
    call.write_features(
        "OUTPUT",
        rows,
        fields=fields,
        geometry_type=footprints.geometry_type,
        crs=footprints.crs_wkt,
        description=description,
    )
    return figures


def _attributes(measures: np.ndarray, settings: HeightSettings) -> list[Any]:
    """The values of `HEIGHT_FIELDS`, from a row of `MEASURES`."""
    median_m, highest_m, ground_m, volume_m3 = measures.round(2).tolist()
    if np.isnan(median_m):
        return [None] * len(HEIGHT_FIELDS)
    is_flat = median_m < settings.min_height_m
    storeys = None if is_flat else max(int(median_m / settings.storey_m + 0.5), 1)
    return [median_m, highest_m, ground_m, storeys, round(volume_m3, 1), is_flat]


def _check(footprints: Features, buildings: Shapes, surface: Elevation, feedback: Feedback) -> None:
    warn_of_missing_crs((footprints.name, footprints.crs_wkt), (surface.name, surface.grid.crs_wkt), feedback)
    if buildings.box and not len(buildings.near(surface.grid.box())):
        raise InputError(
            tr(
                "No footprint lies on {name}, which spans {span}. "
                "Choose layers of the same place, and check that each is assigned its real CRS.",
                name=surface.name,
                span=span_of(surface.grid.box()),
            )
        )
    if surface.grid.pixel_m() > _COARSEST_M:
        feedback.warn(
            tr(
                "The pixels of {name} are {size:.3g} m wide, so houses will come out too low. "
                "Use a finer model if you can.",
                name=surface.name,
                size=surface.grid.pixel_m(),
            )
        )


def _check_ground(ground: GroundData, surface: Elevation, feedback: Feedback) -> None:
    if ground is GroundData.UNKNOWN:
        raise InputError(
            tr(
                "{name} has no data on the ground beside the buildings, so their heights cannot be told. "
                "Give a terrain model as TERRAIN or, if its values are heights above the ground, fill its gaps with 0.",
                name=surface.name,
            )
        )
    if ground is GroundData.ZERO:
        feedback.warn(
            tr(
                "{name} has no data on the ground beside the buildings, and its values start near zero. "
                "They are taken as heights above the ground; if they are elevations, give a terrain model as TERRAIN.",
                name=surface.name,
            )
        )


def _on_mismatched_terrain(mismatches_m: np.ndarray, feedback: Feedback) -> np.ndarray:
    """The buildings around which the two models disagree. An InputError if they do so in most places."""
    remedy = tr(
        "Give both the same vertical datum, check SURFACE_UNIT and TERRAIN_UNIT, "
        "or leave out TERRAIN: the ground is then taken from the surface model."
    )
    known_m = mismatches_m[np.isfinite(mismatches_m)]
    if len(known_m) and abs(np.median(known_m)) > _MAX_MISMATCH_M:
        problem = tr(
            "On open ground the surface model differs from the terrain model by {size:+.1f} m.", size=np.median(known_m)
        )
        raise InputError(f"{problem} {remedy}")
    is_mismatched = np.abs(mismatches_m) > _MAX_LOCAL_MISMATCH_M
    if is_mismatched.any():
        problem = tr(
            "Around {count:,} footprints the open ground of the surface model does not meet the terrain model, "
            "so their heights are null.",
            count=int(is_mismatched.sum()),
        )
        feedback.warn(f"{problem} {remedy}")
    return is_mismatched


def _check_unit(heights_m: np.ndarray, areas_m2: np.ndarray, surface: Elevation) -> None:
    is_standing = heights_m > _STANDING_M
    if not is_standing.any():
        return
    height_m = np.median(heights_m[is_standing])
    slenderness = np.median(heights_m[is_standing] / np.sqrt(areas_m2[is_standing]))
    if height_m > _MAX_USUAL_HEIGHT_M or (height_m > _TOWER_M and slenderness > _MAX_SLENDERNESS):
        raise InputError(
            tr(
                "{name} does not give the unit of its elevations, "
                "and the buildings come out about {height:.0f} m high. "
                "Set SURFACE_UNIT to the real unit, or to metres if they are towers.",
                name=surface.name,
                height=height_m,
            )
        )


def _report(
    heights_m: np.ndarray, settings: HeightSettings, feedback: Feedback, *, has_terrain: bool
) -> dict[str, int]:
    """Say how many footprints were measured, and return the figures."""
    measured = int(np.isfinite(heights_m).sum())
    flagged = int((heights_m < settings.min_height_m).sum())
    feedback.info(
        tr(
            "Measured {count:,} footprints. Of these, {flagged:,} have no height and are likely false.",
            count=measured,
            flagged=flagged,
        )
    )
    if unmeasured := len(heights_m) - measured:
        problem = tr(
            "{count:,} features lie in gaps or beyond the data, or have no area. Their heights are null.",
            count=unmeasured,
        )
        remedy = tr("Where only the terrain model is lacking, leave it out: the ground is then estimated.")
        feedback.warn(f"{problem} {remedy * has_terrain}".rstrip())
    if flagged > max(measured / 2, 2):
        feedback.warn(tr("Most footprints have no height. Check that SURFACE shows roofs, and not the bare terrain."))
    return {"MEASURED_COUNT": measured, "NO_HEIGHT_COUNT": flagged, "NO_DATA_COUNT": unmeasured}
