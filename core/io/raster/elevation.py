"""A surface or terrain model, in metres, with NaN in its gaps."""

from __future__ import annotations

import os
import re
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ...feedback import Feedback
from ...runtime.translation import tr, translatable
from ...tiles.window import Window
from ..gdal_calls import open_dataset, reading, spatial_reference
from ..grid import Grid, box_around
from .dataset import UNPLACED, Raster, Source

FOOT_M, SURVEY_FOOT_M = 0.3048, 1200 / 3937
_UNITS_M = {
    r"m|met(er|re)s?": 1.0,
    r"cm|centimet(er|re)s?": 0.01,
    r"dm|decimet(er|re)s?": 0.1,
    r"mm|millimet(er|re)s?": 0.001,
    r"(international|intl)?(ft|foot|feet)(international|intl)?": FOOT_M,
    r"us(survey)?(ft|foot|feet)|(ft|foot|feet)us": SURVEY_FOOT_M,
}
# No land lies beyond these, so -9999 and its kin are gaps whether or not the file says so.
_LOWEST_M, _HIGHEST_M = -500.0, 9000.0
_MAX_READ_PX = 2048**2


class Elevation:
    """The first band of `source`. A raster without a CRS is taken to be in `assumed_wkt`.

    `unit_m` is the metres in one unit of its values, or None to find out; `unit_parameter` is where users set it.
    """

    def __init__(
        self, source: Source, unit_m: float | None, unit_parameter: str, assumed_wkt: str, feedback: Feedback
    ) -> None:
        raster = Raster(source, Feedback())
        self.name = os.path.basename(raster.path)
        if raster.grid.transform == UNPLACED:
            raise InputError(tr("{name} is not georeferenced. Choose a copy that is.", name=self.name))
        if raster.palette is not None or (len(raster.bands) > 2 and raster.bands[0].dtype == np.uint8):
            message = translatable("{name} is a picture in colour. Choose a raster whose values are elevations.")
            raise InputError(tr(message, name=self.name))
        if assumed_wkt and not open_dataset(raster.path).GetProjection() and not source.crs_wkt:
            message = translatable(
                "{name} has no CRS. Assuming that of the footprints; if that is wrong, assign its CRS."
            )
            feedback.warn(tr(message, name=self.name))
            raster = Raster(replace(source, crs_wkt=assumed_wkt), Feedback())
        self.raster, self.grid = raster, raster.grid
        scale, offset, unit = _band_facts(raster.path)
        unit_m = unit_m or self._find_unit_m(unit, unit_parameter, feedback)
        self._scale, self._offset = scale * unit_m, offset * unit_m
        self._zero_is_gap = self._is_filled_with_zeros()
        if self._zero_is_gap:
            feedback.info(tr("The zeros of {name} lie far below its land, and are taken for gaps.", name=self.name))

    def close(self) -> None:
        self.raster.close()

    def _find_unit_m(self, unit: str, parameter: str, feedback: Feedback) -> float:
        letters, crs = re.sub("[^a-z]", "", unit.lower()), spatial_reference(self.grid.crs_wkt)
        unit_m = next((metres for pattern, metres in _UNITS_M.items() if re.fullmatch(pattern, letters)), None)
        if unit_m is None and crs is not None and crs.IsVertical():
            unit_m = crs.GetTargetLinearUnits("VERT_CS")
        if unit_m is None and crs is not None and crs.IsProjected() and abs(crs.GetLinearUnits() - FOOT_M) < 1e-3:
            message = translatable(
                "{name} does not give the unit of its elevations. Assuming feet, as in its CRS; "
                "if that is wrong, set {parameter}."
            )
            feedback.warn(tr(message, name=self.name, parameter=parameter))
            return crs.GetLinearUnits()
        message = translatable(
            "A unit of elevation in {name} is taken as {size:.4g} m. To change that, set {parameter}."
        )
        feedback.info(tr(message, name=self.name, size=unit_m or 1, parameter=parameter))
        return unit_m or 1.0

    def _is_filled_with_zeros(self) -> bool:
        """In a model of heights above the ground, zeros are the ground. Under hills they are an untagged margin."""
        values = self.raster.glimpse([1])[0]
        land = self._in_metres(values[values != 0])
        land, zeros = land[np.isfinite(land)], np.count_nonzero(values == 0)
        return bool(zeros and len(land) and np.percentile(land, 1) > (20 if zeros < len(land) else 200))

    def _in_metres(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            metres = (values.astype(float) * self._scale + self._offset).astype(np.float32)
            is_gap = ~((metres > _LOWEST_M) & (metres < _HIGHEST_M))
            if (nodata := self.raster.bands[0].nodata) is not None:
                is_gap |= values == (values.dtype.type(nodata) if values.dtype.kind == "f" else nodata)
        metres[is_gap] = np.nan
        return metres

    def read(self, window: Window, finest_m: float) -> tuple[np.ndarray, Grid]:
        """The elevations in a window and their grid. Pixels finer than `finest_m`, or too many, are thinned."""
        step = max(1, int(finest_m / self.grid.pixel_m() + 1e-6), np.sqrt(window.size / _MAX_READ_PX))
        shape = (max(round(window.shape[0] / step), 1), max(round(window.shape[1] / step), 1))
        values = self.raster.read(window, [1], shape)[0]
        metres = self._in_metres(values)
        if self._zero_is_gap:
            metres[values == 0] = np.nan
        if self.raster.has_mask_band:
            metres[~self.raster.read_mask_band(window, shape)] = np.nan
        for band in self.raster.bands[1:]:
            if band.colour == "alpha":
                metres[self.raster.read(window, [band.number], shape)[0] == 0] = np.nan
        return metres, with_shape(self.grid.part(window), shape)

    def interpolate(self, xy: np.ndarray) -> np.ndarray:
        """The elevations at points (n, 2) in the raster's CRS that lie close together."""
        found = np.full(len(xy), np.nan)
        pixels = self.grid.to_pixels(xy)
        inside = ((pixels >= 0) & (pixels <= self.grid.shape[::-1])).all(axis=1)
        if not inside.any():
            return found
        metres, grid = self.read(self.grid.window(box_around(xy[inside])).grown(1).intersection(self.grid.bounds), 0.5)
        places = grid.to_pixels(xy[inside]).T[::-1] - 0.5
        total, weight = (
            ndimage.map_coordinates(layer, places, float, order=1, mode="nearest")
            for layer in (np.nan_to_num(metres), np.isfinite(metres).view(np.uint8))
        )
        found[inside] = total / np.where(weight > 0.5, weight, np.nan)
        return found


def with_shape(grid: Grid, shape: tuple[int, int]) -> Grid:
    """The same ground in another number of rows and columns."""
    along, down = (grid.axes * [[grid.shape[1] / shape[1]], [grid.shape[0] / shape[0]]]).tolist()
    x, y = grid.transform[::3]
    return replace(grid, transform=(x, along[0], down[0], y, along[1], down[1]), shape=shape)


def _band_facts(path: str) -> tuple[float, float, str]:
    dataset = open_dataset(path)
    with reading(path):
        band = dataset.GetRasterBand(1)
        return band.GetScale() or 1.0, band.GetOffset() or 0.0, band.GetUnitType() or ""
