"""A surface or terrain model, in metres, with NaN in its gaps."""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ...feedback import Feedback, cancellable_task
from ...io.gdal_calls import spatial_reference
from ...io.grid import Grid, box_around
from ...io.raster.bands import BandLayout, true_alpha
from ...io.raster.collar import HIGH_MARKERS, find_collars, find_stray_fill
from ...io.raster.dataset import UNPLACED, Band, Raster, Source
from ...io.raster.pixels import Filler, PixelReader, holds_data
from ...io.raster.units import metres_in, unit_named
from ...redaction import file_name
from ...runtime.translation import tr, translatable
from ...tiles.tile import Role
from ...tiles.window import Window
from .settings import LengthUnit

# The words that name a band as one kind of model, in English, German, French and PDAL's.
_BAND_WORDS = {"SURFACE": "n?dsm|surface|n?dom|mn[sh]|chm|max", "TERRAIN": "dtm|terrain|bare|dgm|mnt|min"}
_HEIGHT_WORDS = "heights?|elevations?|elev|altitude|dem|z|h(ö|oe)he|hauteur"
_OTHER_WORDS = "errors?|std|stdev|stddev|sigma|accuracy|uncertainty|quality|confidence|mask|count"
# No land lies beyond these, so -9999 and its kin are gaps whether or not the file says so.
_LOWEST_M = -500.0
_HIGHEST_M = 9000.0
_ABSURD = 10**7
_LOWEST_POLDER_M = -15.0
_SAME_LEVEL_M = 1.0
_MAX_READ_PX = 2048**2


class Elevation:
    """The model that was given as `parameter`, which is SURFACE or TERRAIN.

    Its pixels are read, and its margins and fill values found, as an image's are. A raster without a CRS is taken to
    be in `assumed_wkt`.
    """

    def __init__(
        self, source: Source, parameter: str, feedback: Feedback, *, unit: LengthUnit, assumed_wkt: str
    ) -> None:
        raster = Raster(source, Feedback())
        self.name = file_name(raster.path)
        self.unit_parameter = f"{parameter}_UNIT"
        if raster.grid.transform == UNPLACED:
            raise InputError(tr("{name} is not georeferenced. Choose a copy that is.", name=self.name))
        if assumed_wkt and not raster.has_crs:
            feedback.warn(
                tr(
                    "{name} has no CRS. Assuming that of the footprints; if that is wrong, assign its CRS.",
                    name=self.name,
                )
            )
            raster = Raster(replace(source, crs_wkt=assumed_wkt), Feedback())
        self.raster = raster
        self.grid = raster.grid
        self._pixels = PixelReader(raster, self._choose_band(parameter, feedback))
        self._band = raster.bands[self._pixels.layout.numbers[0] - 1]
        self._choose_unit(unit, feedback)
        values = raster.glimpse([self._band.number])
        values = values[0, holds_data(values, [self._band], ranges=source.nodata_ranges)]
        with cancellable_task(feedback.cancelled):
            margins = [collar.filler for collar in find_collars(self._pixels, Feedback())]
        # Zero is the usual margin, and is hardly ever measured. Where it is the ground, `ground_level_m` tells.
        self._fillers = [Filler((0.0,)), *margins, *self._stray_fillers(values)]
        self._check_range(values)
        metres = self._in_metres(values)
        self.median_m = float(np.nanmedian(metres)) if np.isfinite(metres).any() else math.nan
        self.ground_level_m = math.nan
        """The elevation that the buildings usually stand on. A flat value near it is no fill."""

    def _choose_band(self, parameter: str, feedback: Feedback) -> BandLayout:
        alpha = true_alpha(self.raster)
        if alpha and self.raster.bands[alpha - 1].description.lower() not in ("", "alpha", "mask"):
            alpha = None
        bands = [band for band in self.raster.bands if band.number != alpha]
        band = bands[0] if len(bands) == 1 else _band_of_heights(bands, parameter)
        if self.raster.palette is not None or (band is None and len(bands) > 2 and bands[0].dtype == np.uint8):
            raise InputError(
                tr("{name} is a picture in colour. Choose a raster whose values are elevations.", name=self.name)
            )
        if band is None:
            raise InputError(
                tr(
                    "{name} has {count} bands, and does not say which holds the elevations. "
                    "Save that band alone with Rearrange bands (gdal_translate -b), and give the copy as {parameter}.",
                    name=self.name,
                    count=len(bands),
                    parameter=parameter,
                )
            )
        if len(bands) > 1:
            feedback.info(tr("The elevations of {name} are in band {number}.", name=self.name, number=band.number))
        return BandLayout((Role.PAN,), (band.number,), alpha)

    def _choose_unit(self, given: LengthUnit, feedback: Feedback) -> None:
        crs = spatial_reference(self.grid.crs_wkt)
        vertical = unit_named(crs.GetAttrValue("VERT_CS|UNIT") or "") if crs is not None else ""
        horizontal = unit_named(crs.GetLinearUnitsName()) if crs is not None and crs.IsProjected() else ""
        known = unit_named(given.value) or self._band.unit or vertical
        unit = known or (horizontal if horizontal.endswith("feet") else "metres")
        self.is_unit_assumed = not known
        self._unit_m = metres_in(unit)
        if known:
            message = translatable("The elevations of {name} are read as {unit}. To change that, set {parameter}.")
        else:
            message = translatable(
                "{name} does not give the unit of its elevations. Assuming {unit}; if that is wrong, set {parameter}."
            )
        self.unit_note = tr(message, name=self.name, unit=tr(unit), parameter=self.unit_parameter)
        report = feedback.info if known or unit == "metres" else feedback.warn
        report(self.unit_note)

    def _check_range(self, values: np.ndarray) -> None:
        """Values above any mountain are no gaps if they are centimetres or millimetres."""
        values = values[np.abs(values.astype(float)) < _ABSURD]
        values = values[~np.isin(values, HIGH_MARKERS) & ~self._is_fill(values, self._fillers)]
        lower = values[values < values.max(initial=0)]
        if 0 < 2.0 * lower.max(initial=0) < values.max(initial=0):
            values = lower  # One value far above all others is a fill.
        is_too_high = values * self._band.scale + self._band.offset > _HIGHEST_M / self._unit_m
        if np.count_nonzero(is_too_high) > 0.01 * len(values):
            value = float(np.median(values[is_too_high]))
            raise InputError(
                tr(
                    "{name} has values of {value:g}, which is higher than any mountain. "
                    "Set {parameter} to the unit that they are in, such as centimetres.",
                    name=self.name,
                    value=value,
                    parameter=self.unit_parameter,
                )
            )

    def _stray_fillers(self, values: np.ndarray) -> list[Filler]:
        values = values[np.isfinite(self._in_metres(values))]
        found = values.size and find_stray_fill(values[None].astype(np.float32), self.grid.bounds, Feedback())
        return [found.filler] if found else []

    def _is_fill(self, values: np.ndarray, fillers: list[Filler]) -> np.ndarray:
        is_fill = np.zeros(values.shape, bool)
        for filler in fillers:
            is_fill |= filler.matches(values[None], filler.noise)
        return is_fill

    def _is_ground(self, filler: Filler) -> bool:
        level_m = self._in_metres(np.array(filler.value))[0]
        return bool(level_m > _LOWEST_POLDER_M and abs(level_m - self.ground_level_m) < _SAME_LEVEL_M)

    def _in_metres(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            metres = ((values.astype(float) * self._band.scale + self._band.offset) * self._unit_m).astype(np.float32)
            return np.where((metres > _LOWEST_M) & (metres < _HIGHEST_M), metres, np.float32(np.nan))

    def read(self, window: Window, *, finest_m: float, keeps_fill: bool = False) -> tuple[np.ndarray, Grid]:
        """The elevations in a window and their grid. Pixels finer than `finest_m`, or too many, are thinned."""
        step = max(1, int(finest_m / self.grid.pixel_m() + 1e-6), np.sqrt(window.size / _MAX_READ_PX))
        shape = (max(round(window.shape[0] / step), 1), max(round(window.shape[1] / step), 1))
        (values,), valid = self._pixels.read_marked(window, shape=shape)
        metres = self._in_metres(values)
        if not keeps_fill:
            # A small hole may have a fill that the glimpse of the whole raster missed.
            fillers = [*self._fillers, *self._stray_fillers(values[valid])]
            is_fill = self._is_fill(values, [filler for filler in fillers if not self._is_ground(filler)])
            # Resampling mixes a fill into the pixels beside it.
            valid &= ~ndimage.maximum_filter(is_fill & valid, 3)
        metres[~valid] = np.nan
        return metres, self.grid.part(window).with_shape(shape)

    def interpolate(self, xy: np.ndarray) -> np.ndarray:
        """The elevations at points (n, 2) in the raster's CRS that lie close together."""
        found = np.full(len(xy), np.nan)
        pixels = self.grid.to_pixels(xy)
        inside = ((pixels >= 0) & (pixels <= self.grid.shape[::-1])).all(axis=1)
        if not inside.any():
            return found
        window = self.grid.window(box_around(xy[inside])).grown(1).intersection(self.grid.bounds)
        metres, grid = self.read(window, finest_m=0.5)
        places = grid.to_pixels(xy[inside]).T[::-1] - 0.5
        total, weight = (
            ndimage.map_coordinates(layer, places, float, order=1, mode="nearest")
            for layer in (np.nan_to_num(metres), np.isfinite(metres).view(np.uint8))
        )
        found[inside] = total / np.where(weight > 0.5, weight, np.nan)
        return found


def _band_of_heights(bands: list[Band], parameter: str) -> Band | None:
    """The first that is named as this kind of model; else as a height; else the only one with a unit of length."""

    def is_named(band: Band, words: str) -> bool:
        return bool(re.search(rf"(?<![a-zö])({words})(?![a-z])", band.description.lower()))

    others = "|".join([_OTHER_WORDS, *(words for kind, words in _BAND_WORDS.items() if kind != parameter)])
    bands = [band for band in bands if not is_named(band, others)]
    named = [band for words in (_BAND_WORDS[parameter], _HEIGHT_WORDS) for band in bands if is_named(band, words)]
    with_unit = [band for band in bands if band.unit]
    return next(iter(named or (with_unit if len(with_unit) == 1 else [])), None)
