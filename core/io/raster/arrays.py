"""The caller's arrays, handed to GDAL: an image as a raster file like any other, and rings as a polygon."""

from __future__ import annotations

from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ...errors import InputError
from ..gdal_calls import spatial_reference, writing

_MAX_BANDS = 16
_STAND_INS = {"bool": "uint8", "int8": "int16", "float16": "float32", "int64": "float64", "uint64": "float64"}


def write_array(path: str, image: np.ndarray, transform: Any, crs: str) -> None:
    """Write (rows, columns), with any bands last or first, as a GeoTIFF. A masked pixel becomes no data."""
    if image.ndim not in (2, 3) or image.dtype.kind not in "biuf" or not image.size:
        raise InputError(f"The array is {image.dtype} of shape {image.shape}. Give numbers as (rows, columns, bands).")
    bands = image[None] if image.ndim == 2 else image
    if image.ndim == 3 and image.shape[2] <= _MAX_BANDS:
        bands = np.moveaxis(image, 2, 0)
    if len(bands) > _MAX_BANDS:
        raise InputError(f"The array of shape {image.shape} has too many bands. Give at most {_MAX_BANDS}.")
    if crs and transform is None:
        raise InputError("The array has a crs but no transform. Give both, or only source_pixel_size.")
    values = np.ascontiguousarray(bands, _STAND_INS.get(image.dtype.name, image.dtype.name))
    with writing(path):
        # GeoTIFF would otherwise call four bands of bytes red, green, blue and alpha.
        options = ["TILED=YES", "BIGTIFF=IF_SAFER", "PHOTOMETRIC=MINISBLACK"]
        dataset = gdal.GetDriverByName("GTiff").CreateCopy(path, gdal_array.OpenArray(values), options=options)
        try:
            if transform is not None:
                dataset.SetGeoTransform(_geotransform(transform))
            if crs:
                dataset.SetSpatialRef(spatial_reference(crs))
            if np.ma.is_masked(bands):
                dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
                valid = ~np.ma.getmaskarray(bands).any(axis=0)
                dataset.GetRasterBand(1).GetMaskBand().WriteArray(valid * np.uint8(255))
        finally:
            dataset = None


def _geotransform(transform: Any) -> list[float]:
    try:
        terms = np.array(transform.to_gdal() if hasattr(transform, "to_gdal") else transform, float)
    except (TypeError, ValueError):
        terms = np.zeros(0)
    if terms.shape != (6,) or not np.isfinite(terms).all():
        raise InputError(f"transform cannot be {transform!r}. Give GDAL's six numbers, or rasterio's Affine.")
    return terms.tolist()
