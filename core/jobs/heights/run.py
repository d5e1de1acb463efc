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
from ...io.raster.elevation import Elevation
from ...io.staging import Staging
from ...io.vector.rows import Features, Field, Row, join_fields, warn_of_renamed
from ...pipeline.workers import Workers
from ...runtime.translation import tr, translatable
from ...settings.shared import Tiling
from .measuring import MEASURES, Measured, measure_buildings
from .settings import HEIGHT_FIELDS, HeightSettings

_CELL_M = 200.0
_COARSEST_M = 2.5
_MAX_MISMATCH_M = 2.0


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
    """`values` has a row of `MEASURES` for each feature of `footprints`."""

    footprints: Features
    ids: np.ndarray
    values: np.ndarray
    settings: HeightSettings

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

        def opened(source: Source, unit_m: float | None, parameter: str) -> Elevation:
            model = stack.enter_context(closing(Elevation(source, unit_m, parameter, footprints.crs_wkt, feedback)))
            staging.protect(model.raster.files)
            return model

        top = opened(surface, settings.surface_unit.metres, "SURFACE_UNIT")
        bottom = opened(terrain, settings.terrain_unit.metres, "TERRAIN_UNIT") if terrain else None
        buildings = read_polygons(footprints, feedback.part(0, 0)).index()
        buildings = buildings.to_crs(top.grid.crs_wkt, top.grid.box(), footprints.name, feedback.part(0, 0))
        _check(footprints, buildings, top, feedback)
        cells = buildings.cells(_CELL_M / top.grid.pixel_m() * np.sqrt(abs(np.linalg.det(top.grid.axes))))
        values, mismatches = np.full((len(buildings), len(MEASURES)), np.nan), []

        def measure(own: np.ndarray) -> Measured:
            return measure_buildings(buildings, own, top, bottom, feedback)

        results = Workers(Tiling().thread_count).map(measure, cells, feedback, wait_on_stop=True)
        for done, (own, measured) in enumerate(zip(cells, stack.enter_context(closing(results))), 1):
            values[own] = measured.values
            mismatches.append(measured.mismatch_m)
            feedback.progress(done / len(cells))
    heights = Heights(footprints, buildings.ids, values, settings)
    warn_of_renamed(footprints.fields, heights.fields, footprints.name, feedback)
    _report(heights.counts, np.array(mismatches), bool(terrain), feedback)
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


def _report(counts: HeightCounts, mismatches_m: np.ndarray, has_terrain: bool, feedback: Feedback) -> None:
    message = translatable("Measured {count:,} footprints. Of these, {flagged:,} have no height and are likely false.")
    feedback.info(tr(message, count=counts.measured, flagged=counts.flagged))
    if counts.unmeasured:
        message = translatable(
            "{count:,} features lie in gaps or beyond the data, or have no area. Their heights are null."
        )
        remedy = tr("Where only the terrain model is lacking, leave it out: the ground is then estimated.")
        feedback.warn(f"{tr(message, count=counts.unmeasured)} {remedy * has_terrain}".rstrip())
    if np.isfinite(mismatches_m).any() and abs(mismatch_m := np.nanmedian(mismatches_m)) > _MAX_MISMATCH_M:
        feedback.warn(
            tr(
                "On open ground the surface model differs from the terrain model by {size:+.1f} m, and so the heights "
                "are wrong. Check that both have the same vertical datum and their right units, or leave out TERRAIN.",
                size=mismatch_m,
            )
        )
    elif counts.flagged > max(counts.measured / 2, 2):
        feedback.warn(tr("Most footprints have no height. Check that SURFACE shows roofs, and not the bare terrain."))
