"""Pictures for reports, encoded in memory."""

from __future__ import annotations

import uuid

import numpy as np
from osgeo import gdal, gdal_array

from .gdal_calls import writing


def encode_picture(picture: np.ndarray, *, photograph: bool = False) -> bytes:
    """An 8-bit RGB picture, shaped (rows, columns, 3), as a PNG file's bytes, or as a JPEG's for a `photograph`."""
    driver, options = ("JPEG", ["QUALITY=90"]) if photograph else ("PNG", ["ZLEVEL=3"])
    path = f"/vsimem/{uuid.uuid4().hex}"
    bands = gdal_array.OpenArray(np.ascontiguousarray(picture.transpose(2, 0, 1)))
    with writing(driver):
        gdal.GetDriverByName(driver).CreateCopy(path, bands, options=options)
        content = bytes(gdal.VSIGetMemFileBuffer_unsafe(path))
        gdal.Unlink(path)
    return content
