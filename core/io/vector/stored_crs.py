"""The CRS that a file can be trusted with, and whether the one that it seems to have is its own."""

from __future__ import annotations

import math
import uuid
from typing import Any

from osgeo import gdal, ogr, osr

from ..gdal_calls import ignore_errors, open_dataset, spatial_reference, wkt_of
from .reprojection import unit_m

ONLY_DEGREES = ("GeoJSONSeq", "KML", "LIBKML", "GeoRSS", "Geoconcept")
_ONLY_EPSG_CODES = ("GeoJSON", "GML")
_MAX_DRIFT_M = 0.05


def storable_crs(driver: str, crs_wkt: str, example: bytes | None = None) -> str:
    """The CRS to write in: the given one, or WGS 84 if the format would lose it. `example` is a shape's WKB."""
    crs = spatial_reference(crs_wkt)
    if crs is None or crs.IsLocal():
        return crs_wkt
    is_lost = (
        driver in ONLY_DEGREES
        or (driver in _ONLY_EPSG_CODES and crs.GetAuthorityName(None) != "EPSG")
        or (driver == "MapInfo File" and example and _drift_in_mapinfo(crs, example) * unit_m(crs_wkt) > _MAX_DRIFT_M)
    )
    return wkt_of(spatial_reference("EPSG:4326")) if is_lost else crs_wkt


def _drift_in_mapinfo(crs: Any, wkb: bytes) -> float:
    """How far a shape's corner moves on the way through a file. GDAL writes WGS 84 for a datum that it cannot name."""
    x, _, y, _ = ogr.CreateGeometryFromWkb(wkb).GetEnvelope()
    folder = f"/vsimem/rooftrace-{uuid.uuid4().hex}"
    try:
        with ignore_errors():
            _write_point(f"{folder}/trial.tab", crs, x, y)
            dataset = open_dataset(f"{folder}/trial.tab", gdal.OF_VECTOR)
            feature = dataset.GetLayer(0).GetNextFeature()
            read = spatial_reference(wkt_of(dataset.GetLayer(0).GetSpatialRef()))
            place = osr.CoordinateTransformation(read, crs).TransformPoint(*feature.geometry().GetPoint_2D())
            return math.dist(place[:2], (x, y))
        return math.inf
    finally:
        dataset = None
        with ignore_errors():
            for name in gdal.ReadDir(folder) or ():
                gdal.Unlink(f"{folder}/{name}")


def _write_point(path: str, crs: Any, x: float, y: float) -> None:
    dataset = gdal.GetDriverByName("MapInfo File").Create(path, 0, 0, 0, 0)
    layer = dataset.CreateLayer("trial", crs)
    layer.CreateField(ogr.FieldDefn("id", ogr.OFTInteger))
    feature = ogr.Feature(layer.GetLayerDefn())
    feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT ({x!r} {y!r})"))
    layer.CreateFeature(feature)
