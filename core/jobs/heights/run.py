"""A layer of footprints and a surface model to the same layer with heights."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...io.grid import span_of
from ...io.overlay.buildings import read_polygons
from ...io.overlay.index import ShapeIndex
from ...io.raster.dataset import Source
from ...io.staging import Staging
from ...io.vector.rows import Features, Field, Row, join_fields, warn_of_renamed
from ...pipeline.workers import Workers
from ...runtime.translation import tr, translatable
from ...settings.shared import Tiling
from .elevation import Elevation
from .measuring import MEASURES, Measured, measure_buildings
from .settings import HEIGHT_FIELDS, HeightSettings, Unit
from .surroundings import Ground, find_ground, usual_ground_level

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


@dataclass(frozen=True)
class HeightCounts:
    """Footprints that were measured; of those, the ones flagged as having no height; and those in gaps."""

    measured: int
    flagged: int
    unmeasured: int

    def figures(self) -> dict[str, int]:
        """By the names of the algorithm's outputs."""
        return {"MEASURED_COUNT": self.measured, "NO_HEIGHT_COUNT": self.flagged, "NO_DATA_COUNT": self.unmeasured}


@dataclass(frozen=True, eq=False)
class Heights:
    """`values` has a row of `MEASURES` for each feature of `footprints`. `description` is for the layer's metadata."""

    footprints: Features
    ids: np.ndarray
    values: np.ndarray
    settings: HeightSettings
    description: str

    @property
    def counts(self) -> HeightCounts:
        heights = self.values[np.isfinite(self.values[:, 0]), 0].round(2)
        flagged = int(np.count_nonzero(heights < self.settings.min_height_m))
        return HeightCounts(len(heights), flagged, len(self.values) - len(heights))

    @property
    def fields(self) -> list[Field]:
        """The layer's own, then `HEIGHT_FIELDS`. In a clash, as on a second run, it is the older that is renamed."""
        joined = join_fields(HEIGHT_FIELDS, self.footprints.fields)
        return joined[len(HEIGHT_FIELDS) :] + joined[: len(HEIGHT_FIELDS)]

    def rows(self) -> Iterator[Row]:
        """Each feature as it came, with `HEIGHT_FIELDS` after its own values."""
        for position, feature in self.footprints.numbered_records(self.ids):
            measures = self.values[position]
            yield feature.wkb or None, [*feature.values, *self._attributes(*measures.round(2).tolist())]

    def _attributes(self, median_m: float, highest_m: float, ground_m: float, volume_m3: float) -> list[Any]:
        if np.isnan(median_m):
            return [None] * len(HEIGHT_FIELDS)
        is_flat = median_m < self.settings.min_height_m
        storeys = None if is_flat else max(int(median_m / self.settings.storey_m + 0.5), 1)
        return [median_m, highest_m, ground_m, storeys, round(volume_m3, 1), is_flat]


def measure_heights(
    footprints: Features,
    surface: Source,
    terrain: Source | None,
    settings: HeightSettings,
    staging: Staging,
    feedback: Feedback,
) -> Heights:
    """Measure every footprint on `surface`, above `terrain` or else above the ground that is found around it."""
    with ExitStack() as stack:

        def opened(source: Source, parameter: str, unit: Unit) -> Elevation:
            model = Elevation(source, parameter, feedback, unit=unit, assumed_wkt=footprints.crs_wkt)
            staging.protect(model.raster.files)
            return stack.enter_context(closing(model))

        top = opened(surface, "SURFACE", settings.surface_unit)
        bottom = opened(terrain, "TERRAIN", settings.terrain_unit) if terrain else None
        models = [top, bottom] if bottom else [top]
        buildings = read_polygons(footprints, feedback.part(0, 0)).index()
        buildings = buildings.to_crs(top.grid.crs_wkt, top.grid.box(), footprints.name, feedback.part(0, 0))
        _check(footprints, buildings, top, feedback)
        cells = buildings.cells(_CELL_M / top.grid.pixel_m() * np.sqrt(abs(np.linalg.det(top.grid.axes))))

        level_m = usual_ground_level(buildings, cells, top, feedback)
        for model in models:
            model.ground_level_m = level_m
        ground = find_ground(buildings, cells, top, feedback)
        if not bottom:
            _check_ground(ground, top, feedback)

        def measure(own: np.ndarray) -> Measured:
            return measure_buildings(buildings, own, top, feedback, terrain=bottom, ground=ground)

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
    heights = Heights(footprints, buildings.ids, values, settings, description)
    warn_of_renamed(footprints.fields, heights.fields, footprints.name, feedback)
    _report(heights.counts, feedback, has_terrain=bool(terrain))
    return heights


def _check(footprints: Features, buildings: ShapeIndex, surface: Elevation, feedback: Feedback) -> None:
    if surface.grid.crs_wkt and not footprints.crs_wkt:
        message = translatable("{name} has no CRS. Assuming that of {other}; if that is wrong, assign its CRS.")
        feedback.warn(tr(message, name=footprints.name, other=surface.name))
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
        message = translatable(
            "The pixels of {name} are {size:.3g} m wide, so houses will come out too low. Use a finer model if you can."
        )
        feedback.warn(tr(message, name=surface.name, size=surface.grid.pixel_m()))


def _check_ground(ground: Ground, surface: Elevation, feedback: Feedback) -> None:
    if ground is Ground.UNKNOWN:
        message = translatable(
            "{name} has no data on the ground beside the buildings, so their heights cannot be told. Give a terrain "
            "model as TERRAIN or, if its values are heights above the ground, fill its gaps with 0."
        )
        raise InputError(tr(message, name=surface.name))
    if ground is Ground.ZERO:
        message = translatable(
            "{name} has no data on the ground beside the buildings, and its values start near zero. "
            "They are taken as heights above the ground; if they are elevations, give a terrain model as TERRAIN."
        )
        feedback.warn(tr(message, name=surface.name))


def _on_mismatched_terrain(mismatches_m: np.ndarray, feedback: Feedback) -> np.ndarray:
    """The buildings around which the two models disagree. An InputError if they do so in most places."""
    remedy = tr(
        "Give both the same vertical datum, check SURFACE_UNIT and TERRAIN_UNIT, "
        "or leave out TERRAIN: the ground is then taken from the surface model."
    )
    known_m = mismatches_m[np.isfinite(mismatches_m)]
    if len(known_m) and abs(np.median(known_m)) > _MAX_MISMATCH_M:
        message = translatable("On open ground the surface model differs from the terrain model by {size:+.1f} m.")
        raise InputError(f"{tr(message, size=np.median(known_m))} {remedy}")
    is_mismatched = np.abs(mismatches_m) > _MAX_LOCAL_MISMATCH_M
    if is_mismatched.any():
        message = translatable(
            "Around {count:,} footprints the open ground of the surface model does not meet the terrain model, "
            "so their heights are null."
        )
        feedback.warn(f"{tr(message, count=int(is_mismatched.sum()))} {remedy}")
    return is_mismatched


def _check_unit(heights_m: np.ndarray, areas_m2: np.ndarray, surface: Elevation) -> None:
    is_standing = heights_m > _STANDING_M
    if not is_standing.any():
        return
    height_m = np.median(heights_m[is_standing])
    slenderness = np.median(heights_m[is_standing] / np.sqrt(areas_m2[is_standing]))
    if height_m > _MAX_USUAL_HEIGHT_M or (height_m > _TOWER_M and slenderness > _MAX_SLENDERNESS):
        message = translatable(
            "{name} does not give the unit of its elevations, and the buildings come out about {height:.0f} m high. "
            "Set SURFACE_UNIT to the real unit, or to metres if they are towers."
        )
        raise InputError(tr(message, name=surface.name, height=height_m))


def _report(counts: HeightCounts, feedback: Feedback, *, has_terrain: bool) -> None:
    message = translatable("Measured {count:,} footprints. Of these, {flagged:,} have no height and are likely false.")
    feedback.info(tr(message, count=counts.measured, flagged=counts.flagged))
    if counts.unmeasured:
        message = translatable(
            "{count:,} features lie in gaps or beyond the data, or have no area. Their heights are null."
        )
        remedy = tr("Where only the terrain model is lacking, leave it out: the ground is then estimated.")
        feedback.warn(f"{tr(message, count=counts.unmeasured)} {remedy * has_terrain}".rstrip())
    if counts.flagged > max(counts.measured / 2, 2):
        feedback.warn(tr("Most footprints have no height. Check that SURFACE shows roofs, and not the bare terrain."))
