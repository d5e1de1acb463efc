"""An open raster file: what it says of itself, and windows of its bands."""

from __future__ import annotations

import itertools
import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ...errors import InputError
from ...feedback import Feedback, check_task_cancelled
from ...runtime.translation import tr
from ...tiles.window import Window
from ..gdal_calls import spatial_reference, wkt_of
from .address import gdal_address
from .gaps import find_coverage
from .handles import USUAL_CACHE_BYTES, Handles
from .placement import UNPLACED, place, with_assumed_unit
from .units import unit_named

PARALLEL_KEY = "ROOFTRACE_PARALLEL"
"""Marks a VRT that shares no dataset with another open copy of itself."""

_MAX_CACHE_BYTES = 256 * 2**20
_GLIMPSE_PX = 96
_GLIMPSE_PATCHES = 36
# One transparent colour, as a PNG may have. A band's share of it is no no-data value by itself.
_COLOUR_KEY = gdal.GMF_PER_DATASET | gdal.GMF_NODATA
_NAME_KEYS = ("bandname", "band_name", "common_name", "description", "wavelength", "central_wavelength_um")
_LOSSY = ("JPEG", "JP2", "JXL", "WEBP", "ECW", "MrSID")
# Formats that are cheap to open again, and whose datasets share nothing.
_READ_IN_PARALLEL = ("GTiff", "JP2OpenJPEG")
_MAX_HANDLES = 8


@dataclass(frozen=True)
class Source:
    """A raster that GDAL opens. The other fields override what the file says, as a layer's properties do in QGIS."""

    path: str
    crs_wkt: str = ""
    nodata: float | None = None
    """In place of the file's no-data value."""
    uses_file_nodata: bool = True
    nodata_ranges: tuple[tuple[float, float], ...] = ()
    """Further values that are no data, each from a least to a greatest."""
    shown_bands: tuple[int, ...] = ()
    """The bands that the layer's style shows as red, green and blue."""
    hidden_colours: tuple[tuple[float, ...], ...] = ()
    """Values of `shown_bands` that the style makes transparent."""


@dataclass(frozen=True)
class Band:
    """One band as the file describes it, numbered from 1."""

    number: int
    description: str
    colour: str
    """GDAL's colour interpretation, in lower case."""
    dtype: np.dtype
    nodata: float | None
    # Resume files of format 1 hold a digest of a band's `repr`.
    scale: float = field(default=1.0, repr=False)
    offset: float = field(default=0.0, repr=False)
    unit: str = field(default="", repr=False)
    """As `unit_named` gives it."""


class Raster:
    """Safe to share between threads. A copy in another process opens the file again.

    `pixel_m` is the ground size of a pixel, and is believed only where there is no CRS to tell it.
    `elevation` is a raster of heights for an image that has only a sensor model.
    """

    def __init__(
        self, source: Source, feedback: Feedback, *, pixel_m: float | None = None, elevation: str = ""
    ) -> None:
        self.source = source
        self.path, options = gdal_address(os.fspath(source.path))
        elevation = (
            elevation and gdal_address(os.path.abspath(elevation) if os.path.exists(elevation) else elevation)[0]
        )
        self._handles = Handles(self.path, options)
        with self._handles.borrow() as dataset:
            self._describe_bands(dataset)
            self._describe_storage(dataset)
            self.files = (*(dataset.GetFileList() or ()), *filter(None, [elevation]))
            self.coverage = find_coverage(dataset)
            grid, self.warp = place(dataset, self.path, options, elevation, feedback)
        if source.crs_wkt and grid.transform != UNPLACED:
            grid = replace(grid, crs_wkt=wkt_of(spatial_reference(source.crs_wkt)))
        self.has_crs = bool(grid.crs_wkt)
        self.grid = grid if grid.crs_wkt else with_assumed_unit(grid, pixel_m, feedback)

    def _describe_bands(self, dataset: Any) -> None:
        if dataset.RasterCount == 0:
            parts = ", ".join(name for name, _ in dataset.GetSubDatasets()[:3])
            raise InputError(
                tr(
                    "{path} holds several rasters or none. Choose one of its layers: {layers}",
                    path=self.path,
                    layers=parts,
                )
            )
        self.bands = tuple(self._band(dataset, number + 1) for number in range(dataset.RasterCount))
        first = dataset.GetRasterBand(1)
        self.has_mask_band = first.GetMaskFlags() in (gdal.GMF_PER_DATASET, _COLOUR_KEY)
        self.palette = _palette(first) if len(self.bands) == 1 or self.bands[0].colour == "palette" else None

    def _band(self, dataset: Any, number: int) -> Band:
        band = dataset.GetRasterBand(number)
        if gdal.DataTypeIsComplex(band.DataType):
            raise InputError(
                tr("{path} holds complex numbers, as radar does. Choose an optical image.", path=self.path)
            )
        dtype = np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(band.DataType))
        if dtype == np.uint8 and band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
            dtype = np.dtype(np.int8)
        colour = gdal.GetColorInterpretationName(band.GetColorInterpretation()).lower()
        is_tagged = self.source.uses_file_nodata and band.GetMaskFlags() != _COLOUR_KEY
        nodata = band.GetNoDataValue() if is_tagged and self.source.nodata is None else self.source.nodata
        measure = (band.GetScale() or 1.0, band.GetOffset() or 0.0, unit_named(band.GetUnitType() or ""))
        return Band(number, band.GetDescription() or _name_in_metadata(band), colour, dtype, nodata, *measure)

    def _describe_storage(self, dataset: Any) -> None:
        first = dataset.GetRasterBand(1)
        driver = dataset.GetDriver().ShortName
        self.is_mosaic: bool = driver == "VRT"
        self.is_striped: bool = first.GetBlockSize()[0] >= dataset.RasterXSize
        levels = [first, *filter(None, map(first.GetOverview, range(first.GetOverviewCount())))]
        self.smallest_level_px: int = min(level.XSize * level.YSize for level in levels)
        compression = dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") or ""
        self.is_lossy = any(name in f"{compression} {driver}" for name in _LOSSY)
        is_tiled_file = driver in _READ_IN_PARALLEL and not self.is_striped and not self.path.startswith("/vsi")
        self.reads_in_parallel = is_tiled_file or bool(dataset.GetMetadataItem(PARALLEL_KEY))
        self._handles.limit = _MAX_HANDLES if self.reads_in_parallel else 1

    @property
    def is_warped(self) -> bool:
        """Whether `grid` only approximates control points or a sensor model."""
        return self.warp is not None

    def keep_rows(self, rows: float) -> None:
        """Where rows are decoded whole, keep this many, or each tile of a row would decode them all again."""
        row_bytes = self.is_striped * self.grid.shape[1] * sum(band.dtype.itemsize for band in self.bands)
        self._handles.cache_bytes = min(max(int(rows * row_bytes), USUAL_CACHE_BYTES), _MAX_CACHE_BYTES)

    def close(self) -> None:
        """Let go of the file, which Windows keeps locked until then. A later read opens it again."""
        self._handles.close()
        if self.warp:
            self.warp.close()

    def read(self, window: Window, numbers: Sequence[int], *, shape: tuple[int, int] | None = None) -> np.ndarray:
        """Bands as (bands, rows, columns), thinned to `shape` if that is given."""
        check_task_cancelled()
        rows, columns = shape or window.shape
        dtype = np.result_type(*(self.bands[number - 1].dtype for number in numbers))
        is_old_signed_byte = dtype == np.int8 and not hasattr(gdal, "GDT_Int8")
        values = np.empty((len(numbers), rows, columns), np.uint8 if is_old_signed_byte else dtype)
        place = (window.left, window.top, *window.shape[::-1])
        with self._handles.borrow() as dataset:
            target = values if len(numbers) > 1 else values[0]
            if dataset.ReadAsArray(*place, buf_obj=target, band_list=list(numbers)) is None:
                raise RuntimeError(tr("no pixels were returned"))
        return values.view(dtype)

    def read_mask_band(self, window: Window, *, shape: tuple[int, int] | None = None) -> np.ndarray:
        """Where the file's mask band marks data."""
        rows, columns = shape or window.shape
        with self._handles.borrow() as dataset:
            mask = dataset.GetRasterBand(1).GetMaskBand()
            return mask.ReadAsArray(window.left, window.top, *window.shape[::-1], columns, rows) > 0

    def class_names(self, number: int) -> dict[int, str]:
        """What the file calls the values of a band, in its categories or its attribute table."""
        with self._handles.borrow() as dataset:
            band = dataset.GetRasterBand(number)
            names = dict(enumerate(band.GetCategoryNames() or ()))
            table = band.GetDefaultRAT()
            columns = range(table.GetColumnCount() if table else 0)
            texts = [column for column in columns if table.GetTypeOfCol(column) == gdal.GFT_String]
            values = [
                column
                for column in columns
                if table.GetNameOfCol(column).lower() == "value" or table.GetUsageOfCol(column) == gdal.GFU_MinMax
            ]
            for row in range(min(table.GetRowCount(), 256) if texts else 0):
                names[table.GetValueAsInt(row, values[0]) if values else row] = table.GetValueAsString(row, texts[0])
        return {value: name for value, name in names.items() if name}

    def glimpse(self, numbers: Sequence[int]) -> np.ndarray:
        """Up to 36 patches from all over the raster, shaped (bands, rows, columns), to tell what kind it is."""
        bounds = self.grid.bounds
        if bounds.size <= 2**20:
            return self.read(bounds, numbers)
        rows, columns = (min(side, _GLIMPSE_PX) for side in bounds.shape)
        tops = np.linspace(0, bounds.bottom - rows, 8)[1:-1].astype(int).tolist()
        lefts = np.linspace(0, bounds.right - columns, 8)[1:-1].astype(int).tolist()
        patches = [Window(top, left, top + rows, left + columns) for top in tops for left in lefts]
        if not all(map(self.coverage.touches, patches)):
            cells = itertools.islice(self.coverage.tiles(bounds, _GLIMPSE_PX).spread(), _GLIMPSE_PATCHES)
            patches = sorted(Window(cell.bottom - rows, cell.right - columns, *cell[2:]) for cell in cells) or patches
        return np.concatenate([self.read(patch, numbers) for patch in patches], axis=1)


def describe_raster(source: Source, **placing: Any) -> Raster:
    """For its grid, bands and files alone: it is closed again, and what was assumed of it is not logged."""
    with closing(Raster(source, Feedback(), **placing)) as raster:
        return raster


def _name_in_metadata(band: Any) -> str:
    """Some programs write a band's name or wavelength there, and leave its description empty."""
    items = {key.lower(): text for domain in ("", "IMAGERY") for key, text in (band.GetMetadata(domain) or {}).items()}
    return next((items[key] for key in _NAME_KEYS if key in items), "")


def _palette(band: Any) -> np.ndarray | None:
    table = band.GetColorTable()
    return table and np.array([table.GetColorEntry(entry) for entry in range(table.GetCount())], np.uint8)
