"""Footprints to a vector file."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from contextlib import suppress

from osgeo import ogr

from ...errors import OutputError
from ...footprints.attributes import FIELDS, SHAPEFILE_NAMES, Row
from ..formats import vector_driver
from ..gdal_calls import spatial_reference, writing
from .layers import storable_crs, wkb_reprojector


def write_footprints(path: str, crs_wkt: str, rows: Iterable[Row]) -> None:
    """In the format that the file's name says."""
    driver, rows = vector_driver(path), iter(rows)
    stored_wkt, names = storable_crs(driver, crs_wkt), SHAPEFILE_NAMES if driver == "ESRI Shapefile" else {}
    move = wkb_reprojector(path, crs_wkt, stored_wkt)
    try:
        with writing(path):
            dataset = ogr.GetDriverByName(driver).CreateDataSource(path)
            layer = dataset.CreateLayer("buildings", spatial_reference(stored_wkt), ogr.wkbPolygon)
            for name, kind in FIELDS.items():
                definition = ogr.FieldDefn(names.get(name, name), ogr.OFTReal if kind is float else ogr.OFTInteger)
                if kind is bool:
                    definition.SetSubType(ogr.OFSTBoolean)
                layer.CreateField(definition)
        while chunk := list(itertools.islice(rows, 1000)):
            with writing(path):
                layer.StartTransaction()
                for wkb, values in chunk:
                    feature = ogr.Feature(layer.GetLayerDefn())
                    feature.SetGeometryDirectly(ogr.CreateGeometryFromWkb(move(wkb)))
                    for index, value in enumerate(values):
                        feature.SetFieldString(index, str(value + 0))
                    layer.CreateFeature(feature)
                layer.CommitTransaction()
        with writing(path):
            layer = dataset = None
    finally:
        with suppress(OutputError), writing(path):
            layer = dataset = None
