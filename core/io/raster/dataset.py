"""An open raster file: its grid, and windows of its bands."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ...errors import InputError
from ...feedback import Feedback
from ...runtime.translation import tr
from ...tiles.window import Window
from ..gdal_calls import open_dataset, reading, spatial_reference, wkt_of
from ..grid import Grid

UNPLACED = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)
"""Where QGIS draws a raster that has no georeferencing."""

IMAGE_SUFFIXES = (".tif", ".tiff", ".jp2", ".img", ".png", ".jpg", ".jpeg", ".ecw", ".sid")

_ASSUMED_PIXEL_M = 0.3
_CACHE_BYTES, _MAX_CACHE_BYTES = 24 * 2**20, 256 * 2**20
_ARCHIVES = {".zip": "/vsizip/", ".tar": "/vsitar/", ".tgz": "/vsitar/", ".gz": "/vsigzip/"}
# One transparent colour, as a PNG may have. A band's share of it is no no-data value by itself.
_COLOUR_KEY = gdal.GMF_PER_DATASET | gdal.GMF_NODATA
_LOSSY = ("JPEG", "JP2", "JXL", "WEBP", "ECW", "MrSID")


@dataclass(frozen=True)
class Source:
    """A raster that GDAL opens. The other fields override what the file says, as a layer's properties do in QGIS."""

    path: str
    crs_wkt: str = ""
    nodata: float | None = None


@dataclass(frozen=True)
class Band:
    number: int
    description: str
    colour: str
    """GDAL's colour interpretation, in lower case."""
    dtype: np.dtype
    nodata: float | None


def _inside_archive(path: str) -> str:
    """The one image in an archive; any other path as it is."""
    prefix = _ARCHIVES.get(os.path.splitext(path)[1].lower())
    if prefix is None or not os.path.isfile(path):
        return path
    if prefix == "/vsigzip/" and not path.lower().endswith(".tar.gz"):
        return prefix + path
    archive = prefix.replace("gzip", "tar") + os.path.abspath(path)
    with reading(path):
        names = gdal.ReadDirRecursive(archive) or []
    suffixes = (*IMAGE_SUFFIXES, ".gpkg", ".mbtiles")
    images = [name for name in names if name.lower().endswith(suffixes) and "__MACOSX" not in name]
    if len(images) != 1:
        raise InputError(
            tr(
                "{path} holds {count} images. Unpack it, or name one as {archive}/<image>.",
                path=path,
                count=len(images),
                archive=archive,
            )
        )
    return f"{archive}/{images[0]}"


def _world_file_of(path: str) -> str | None:
    """GDAL passes over a world file that it cannot read without a word."""
    stem, suffix = os.path.splitext(path)
    endings = (".wld", f"{suffix}w", f"{suffix[:2]}{suffix[-1:]}w")
    return next((stem + ending for ending in endings if os.path.isfile(stem + ending)), None)


class Raster:
    """Safe to share between threads. A copy in another process opens the file again.

    `pixel_m` is the ground size of a pixel, and is believed only where there is no CRS to tell it.
    """

    def __init__(self, source: Source, feedback: Feedback, *, pixel_m: float | None = None) -> None:
        self.path = _inside_archive(os.fspath(source.path))
        self._nodata = source.nodata
        self._lock = threading.RLock()
        self._dataset: Any = None
        self._transformer: Any = None
        self.cache_bytes, self._cached_bytes = _CACHE_BYTES, 0
        with self._opened() as dataset:
            if dataset.RasterCount == 0:
                parts = ", ".join(name for name, _ in dataset.GetSubDatasets()[:3])
                raise InputError(
                    tr(
                        "{path} holds several rasters or none. Choose one of its layers: {layers}",
                        path=self.path,
                        layers=parts,
                    )
                )
            self.bands = tuple(self._describe(dataset, number + 1) for number in range(dataset.RasterCount))
            self.files: tuple[str, ...] = tuple(dataset.GetFileList() or ())
            first = dataset.GetRasterBand(1)
            self.strip_bytes = self._strip_bytes(dataset)
            levels = [first, *filter(None, map(first.GetOverview, range(first.GetOverviewCount())))]
            self.smallest_level_px: int = min(level.XSize * level.YSize for level in levels)
            self.has_mask_band = first.GetMaskFlags() in (gdal.GMF_PER_DATASET, _COLOUR_KEY)
            self.palette = self._palette(first) if len(self.bands) == 1 or self.bands[0].colour == "palette" else None
            compression = dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") or ""
            self.is_lossy = any(name in f"{compression} {dataset.GetDriver().ShortName}" for name in _LOSSY)
            grid, self.is_warped = self._placement(dataset)
        if grid.transform == UNPLACED and (world_file := _world_file_of(self.path)):
            feedback.warn(
                tr(
                    "The world file {path} cannot be read. Save it as six lines of numbers in plain ASCII, "
                    "without a byte-order mark.",
                    path=world_file,
                )
            )
        if source.crs_wkt and grid.transform != UNPLACED:
            grid = replace(grid, crs_wkt=wkt_of(spatial_reference(source.crs_wkt)))
        self.grid = grid if grid.crs_wkt else _with_assumed_unit(grid, pixel_m, feedback)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_lock": None, "_dataset": None, "_transformer": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())

    def keep_rows(self, rows: float) -> None:
        """Where rows are decoded whole, keep this many, or each tile of a row would decode them all again."""
        self.cache_bytes = min(max(int(rows * self.strip_bytes), _CACHE_BYTES), _MAX_CACHE_BYTES)

    def close(self) -> None:
        """Let go of the file, which Windows keeps locked until then. A later read opens it again."""
        with self._lock:
            self._transformer = self._dataset = None

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        with self._lock:
            if self._dataset is None:
                self._dataset = open_dataset(self.path)
            before = gdal.GetCacheUsed()
            with reading(self.path):
                yield self._dataset
                self._cached_bytes += max(gdal.GetCacheUsed() - before, 0)
                if self._cached_bytes > self.cache_bytes:
                    self._free_blocks()

    def _free_blocks(self) -> None:
        """GDAL's cache grows to a twentieth of the machine's memory. Its limit belongs to QGIS, so ours are dropped."""
        before = gdal.GetCacheUsed()
        for band in map(self._dataset.GetRasterBand, range(1, self._dataset.RasterCount + 1)):
            levels = filter(None, map(band.GetOverview, range(band.GetOverviewCount())))
            for part in (band, band.GetMaskBand(), *levels):
                part.FlushCache()
        if before - gdal.GetCacheUsed() < self._cached_bytes / 2:
            # They belong to a file behind this one, such as the source of a warped VRT.
            self.close()
        self._cached_bytes = 0

    def _describe(self, dataset: Any, number: int) -> Band:
        band = dataset.GetRasterBand(number)
        if gdal.DataTypeIsComplex(band.DataType):
            raise InputError(
                tr("{path} holds complex numbers, as radar does. Choose an optical image.", path=self.path)
            )
        dtype = np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(band.DataType))
        if dtype == np.uint8 and band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
            dtype = np.dtype(np.int8)
        colour = gdal.GetColorInterpretationName(band.GetColorInterpretation()).lower()
        tagged = None if band.GetMaskFlags() == _COLOUR_KEY else band.GetNoDataValue()
        nodata = tagged if self._nodata is None else self._nodata
        return Band(number, band.GetDescription(), colour, dtype, nodata)

    def _strip_bytes(self, dataset: Any) -> int:
        """The size of one row where any part of it must be decoded whole; 0 for a tiled file."""
        is_striped = dataset.GetRasterBand(1).GetBlockSize()[0] >= dataset.RasterXSize
        return is_striped * dataset.RasterXSize * sum(band.dtype.itemsize for band in self.bands)

    @staticmethod
    def _palette(band: Any) -> np.ndarray | None:
        table = band.GetColorTable()
        return table and np.array([table.GetColorEntry(entry) for entry in range(table.GetCount())], np.uint8)

    def _placement(self, dataset: Any) -> tuple[Grid, bool]:
        """The grid, and whether it only approximates control points or a sensor model."""
        shape = (dataset.RasterYSize, dataset.RasterXSize)
        transform = dataset.GetGeoTransform()
        if transform not in (UNPLACED, (0, 1, 0, 0, 0, 1)):
            if transform[1] * transform[5] == transform[2] * transform[4]:
                raise InputError(tr("{path} has pixels of no size. Georeference it again.", path=self.path))
            return Grid(transform, shape, wkt_of(dataset.GetSpatialRef())), False
        if dataset.GetGCPCount() >= 3:
            crs_wkt = wkt_of(dataset.GetGCPSpatialRef())
        elif dataset.GetMetadata("RPC"):
            crs_wkt = wkt_of(spatial_reference("EPSG:4326"))
        else:
            return Grid(UNPLACED, shape), False
        pixels = np.mgrid[0:1:5j, 0:1:5j].reshape(2, -1).T * shape[::-1]
        fitted = np.linalg.lstsq(np.column_stack([np.ones(len(pixels)), pixels]), self.warp(pixels), rcond=None)[0]
        return Grid(tuple(fitted.T.ravel().tolist()), shape, crs_wkt), True

    def warp(self, points: np.ndarray, *, to_pixels: bool = False) -> np.ndarray:
        """Pixel positions (n, 2) to map coordinates through the control points or sensor model, or back."""
        with self._opened() as dataset:
            if self._transformer is None:
                method = "GCP_POLYNOMIAL" if dataset.GetGCPCount() >= 3 else "RPC"
                self._transformer = gdal.Transformer(dataset, None, [f"METHOD={method}"])
            return np.array(self._transformer.TransformPoints(int(to_pixels), points.tolist())[0])[:, :2]

    def read(self, window: Window, numbers: Sequence[int], shape: tuple[int, int] | None = None) -> np.ndarray:
        """Bands as (bands, rows, columns), thinned to `shape` if that is given."""
        rows, columns = shape or window.shape
        dtype = np.result_type(*(self.bands[number - 1].dtype for number in numbers))
        is_old_signed_byte = dtype == np.int8 and not hasattr(gdal, "GDT_Int8")
        values = np.empty((len(numbers), rows, columns), np.uint8 if is_old_signed_byte else dtype)
        place = (window.left, window.top, *window.shape[::-1])
        with self._opened() as dataset:
            target = values if len(numbers) > 1 else values[0]
            if dataset.ReadAsArray(*place, buf_obj=target, band_list=list(numbers)) is None:
                raise RuntimeError(tr("no pixels were returned"))
        return values.view(dtype)

    def read_mask_band(self, window: Window, shape: tuple[int, int] | None = None) -> np.ndarray:
        rows, columns = shape or window.shape
        with self._opened() as dataset:
            mask = dataset.GetRasterBand(1).GetMaskBand()
            return mask.ReadAsArray(window.left, window.top, *window.shape[::-1], columns, rows) > 0

    def glimpse(self, numbers: Sequence[int]) -> np.ndarray:
        """Up to 36 patches from all over the raster, shaped (bands, rows, columns), to tell what kind it is."""
        shape = self.grid.shape
        if shape[0] * shape[1] <= 2**20:
            return self.read(self.grid.bounds, numbers)
        rows, columns = (min(side, 96) for side in shape)
        tops, lefts = (np.linspace(0, side - patch, 8)[1:-1].astype(int) for side, patch in zip(shape, (rows, columns)))
        patches = [Window(top, left, top + rows, left + columns) for top in tops.tolist() for left in lefts.tolist()]
        return np.concatenate([self.read(patch, numbers) for patch in patches], axis=1)


def _with_assumed_unit(grid: Grid, pixel_m: float | None, feedback: Feedback) -> Grid:
    """Give ground size to a grid that has no CRS."""
    units = grid.pixel_m()
    if pixel_m:
        feedback.info(tr("The raster has no CRS. Its pixels are taken to be {size:g} m wide, as given.", size=pixel_m))
        return replace(grid, unit_m=pixel_m / units)
    if grid.transform == UNPLACED:
        feedback.warn(
            tr(
                "The raster is not georeferenced. Assuming pixels of {size:g} m; "
                "if that is wrong, set SOURCE_PIXEL_SIZE.",
                size=_ASSUMED_PIXEL_M,
            )
        )
        return replace(grid, unit_m=_ASSUMED_PIXEL_M)
    xmin, ymin, xmax, ymax = grid.box()
    if units < 1e-3 and max(abs(xmin), abs(xmax)) <= 360 and max(abs(ymin), abs(ymax)) < 90:
        feedback.warn(
            tr(
                "The raster has no CRS. Assuming degrees (WGS 84); "
                "if that is wrong, assign the layer its CRS, or set SOURCE_PIXEL_SIZE."
            )
        )
        return replace(grid, crs_wkt=wkt_of(spatial_reference("EPSG:4326")))
    feedback.warn(
        tr(
            "The raster has no CRS. Assuming metres, so pixels of {size:g} m; "
            "if that is wrong, assign the layer its CRS, or set SOURCE_PIXEL_SIZE.",
            size=units,
        )
    )
    return grid
