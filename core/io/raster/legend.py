"""Gives a raster of classes its colours and names, so that it looks the same wherever it is opened."""

from __future__ import annotations

from collections.abc import Mapping

from osgeo import gdal

from ..formats import raster_driver
from ..gdal_calls import writing


def write_legend(path: str, legend: Mapping[int, tuple[str, str]]) -> None:
    """`legend` holds (#rrggbb, name) by pixel value. Formats other than GeoTIFF are left as they are."""
    if raster_driver(path) != "GTiff":
        return
    colours = gdal.ColorTable()
    for value, (colour, _) in legend.items():
        colours.SetColorEntry(value, (*bytes.fromhex(colour[1:]), 255))
    with writing(path):
        dataset = gdal.Open(path, gdal.GA_Update)
        band = dataset.GetRasterBand(1)
        band.SetColorTable(colours)
        band.SetCategoryNames([legend.get(value, ("", ""))[1] for value in range(max(legend) + 1)])
        del band, dataset
