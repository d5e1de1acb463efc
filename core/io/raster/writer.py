"""Writing rasters block by block."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Callable

import numpy as np
from osgeo import gdal, gdal_array

from ...errors import OutputError
from ...feedback import Feedback
from ...runtime.translation import tr
from ...tiles.window import Window
from ..folders import checked_files, hidden_folder
from ..formats import raster_driver
from ..gdal_calls import ignore_errors, make_unmistakable, spatial_reference, writing
from ..grid import Grid
from .placement import UNPLACED

Write = Callable[[Window, np.ndarray], None]
"""Takes a window of the raster and its values, shaped (rows, columns) or (rows, columns, bands)."""

BLOCK_PX = 1024
NO_DATA = {"uint8": 255, "int32": -1, "float32": float("nan")}
"""By data type."""

_SPARSE_PIXELS = 2**26
_LARGE_BLOCK_PIXELS = 2**34


def _create(path: str, grid: Grid, dtype: str, band_names: Sequence[str], *, tag_no_data: bool) -> Any:
    options = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1", "BIGTIFF=IF_SAFER", "PHOTOMETRIC=MINISBLACK"]
    # Blocks of no data are left out of large files only, since some programs cannot read such a file.
    if grid.bounds.size > _SPARSE_PIXELS:
        options.append("SPARSE_OK=TRUE")
    if grid.bounds.size > _LARGE_BLOCK_PIXELS:
        options += [f"BLOCKXSIZE={BLOCK_PX}", f"BLOCKYSIZE={BLOCK_PX}"]
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(np.dtype(dtype))
    dataset = gdal.GetDriverByName("GTiff").Create(path, *grid.shape[::-1], len(band_names), kind, options)
    if grid.transform != UNPLACED:
        dataset.SetGeoTransform(grid.transform)
    if grid.crs_wkt:
        dataset.SetSpatialRef(spatial_reference(grid.crs_wkt))
    for number, name in enumerate(band_names, 1):
        if tag_no_data:
            dataset.GetRasterBand(number).SetNoDataValue(NO_DATA[dtype])
        dataset.GetRasterBand(number).SetDescription(name)
        if name == "alpha":
            dataset.GetRasterBand(number).SetColorInterpretation(gdal.GCI_AlphaBand)
    return dataset


def _convert(geotiff: str, path: str, dtype: str, feedback: Feedback) -> None:
    driver = raster_driver(path)
    # A GeoPackage would otherwise hold bytes as JPEG.
    options = ["TILE_FORMAT=PNG"] if driver == "GPKG" and dtype == "uint8" else []
    source = gdal.Translate("", geotiff, format="VRT")
    try:
        if driver == "GPKG" and source.GetSpatialRef() is not None:
            source.SetSpatialRef(make_unmistakable(source.GetSpatialRef().Clone()))
        gdal.Translate(
            path, source, format=driver, creationOptions=options, callback=lambda *_: not feedback.cancelled()
        )
    finally:
        source = None  # Or a traceback would keep the file open.
        feedback.check_cancelled()


@contextmanager
def raster_writer(
    path: str,
    grid: Grid,
    dtype: str,
    *,
    band_names: Sequence[str] = ("",),
    tag_no_data: bool = True,
    feedback: Feedback | None = None,
) -> Iterator[Write]:
    """A tiled, compressed raster in which whatever is not written is no data. It gets its name once complete."""
    driver = raster_driver(path)
    name = os.path.basename(path)
    if (driver == "PNG" and dtype != "uint8") or (driver == "GPKG" and dtype == "int32"):
        raise OutputError(tr("That format cannot hold the values of {name}. End its name in .tif.", name=name))
    if driver in ("GPKG", "SAGA") and not grid.is_north_up:
        # SAGA's driver would drop a rotation in silence.
        raise OutputError(tr("{name} is not north-up, which that format requires. End its name in .tif.", name=name))

    def write(window: Window, values: np.ndarray) -> None:
        with writing(path):
            for number, layer in enumerate(np.atleast_3d(values).transpose(2, 0, 1), 1):
                dataset.GetRasterBand(number).WriteArray(np.ascontiguousarray(layer, dtype), window.left, window.top)
            # Here and now: evicted later by a reading thread, a block's write error would go unseen.
            # Unlike the dataset's own flush, a band's does not write the index of all blocks each time.
            for number in range(1, dataset.RasterCount + 1):
                dataset.GetRasterBand(number).FlushCache()

    with hidden_folder(path) as folder, checked_files(path) as result:
        geotiff = result if driver == "GTiff" else str(folder / "draft.tif")
        try:
            with writing(path):
                dataset = _create(geotiff, grid, dtype, band_names, tag_no_data=tag_no_data)
            yield write
            with writing(path):
                dataset = None
                if driver != "GTiff":
                    _convert(geotiff, result, dtype, feedback or Feedback())
        finally:
            with ignore_errors():
                dataset = None


def read_onto(path: str, source: Grid, target: Grid) -> np.ndarray:
    """Interpolate a raster of ours, which lies on `source`, onto `target`: shaped (rows, columns, bands)."""
    with writing(path):
        # The two grids share a CRS, or the lack of one, so neither is told of it.
        placed = gdal.Translate("", path, format="VRT")
        placed.SetProjection("")
        placed.SetGeoTransform(source.transform)
        band = placed.GetRasterBand(1)
        canvas = gdal.GetDriverByName("MEM").Create("", *target.shape[::-1], placed.RasterCount, band.DataType)
        canvas.SetGeoTransform(target.transform)
        for number in range(1, placed.RasterCount + 1):
            canvas.GetRasterBand(number).Fill(band.GetNoDataValue())
        resampling = "bilinear" if band.DataType == gdal.GDT_Float32 else "near"
        method = ["SRC_METHOD=GEOTRANSFORM", "DST_METHOD=GEOTRANSFORM"]
        gdal.Warp(canvas, placed, resampleAlg=resampling, transformerOptions=method)
        return canvas.ReadAsArray().reshape(-1, *target.shape).transpose(1, 2, 0)
