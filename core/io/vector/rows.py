"""Polygon layers as plain rows, whether they come from a file or from QGIS."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from osgeo import gdal, ogr

from ..formats import vector_driver
from ..gdal_calls import spatial_reference, wkt_of, writing
from .layers import each_feature, open_layer, storable_crs, wkb_reprojector

CONFIDENCE_FIELDS = ("confidence", "conf", "score")
"""In lower case, in order of preference."""

Row = tuple[bytes, Sequence[Any]]
"""A multipolygon's WKB and its attributes, in which None is null."""

_FIELD_TYPES = {int: ogr.OFTInteger64, float: ogr.OFTReal, str: ogr.OFTString}


class Feature(NamedTuple):
    id: int
    wkb: bytes
    """Empty for a feature without geometry."""
    confidence: float = math.nan


@dataclass(frozen=True)
class Features:
    """`rows` is read once. `files` are those that no output may replace."""

    name: str
    crs_wkt: str
    rows: Iterable[Feature]
    files: tuple[str, ...] = ()


def confidence_index(field_names: Sequence[str]) -> int | None:
    names = [name.strip().lower() for name in field_names]
    return next((names.index(name) for name in CONFIDENCE_FIELDS if name in names), None)


def as_confidence(value: Any) -> float:
    """NaN for what is no number. A spreadsheet may have saved it as text, with a decimal comma."""
    try:
        return float(value.replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        return math.nan


def read_features(path: str) -> Features:
    dataset, layer = open_layer(path)
    index = confidence_index([field.GetName() for field in layer.schema])

    def rows(_kept_open: Any) -> Iterator[Feature]:
        for feature, wkb in each_feature(layer, path):
            yield Feature(feature.GetFID(), wkb, as_confidence(None if index is None else feature.GetField(index)))

    files = tuple(dataset.GetFileList() or ())
    return Features(os.path.basename(path), wkt_of(layer.GetSpatialRef()), rows(dataset), files)


def write_features(path: str, crs_wkt: str, fields: Mapping[str, type], rows: Iterable[Row]) -> None:
    driver = vector_driver(path)
    stored_wkt = storable_crs(driver, crs_wkt)
    move = wkb_reprojector(os.path.basename(path), crs_wkt, stored_wkt)
    with writing(path):
        dataset = gdal.GetDriverByName(driver).Create(path, 0, 0, 0, gdal.GDT_Unknown)
        try:
            name = os.path.splitext(os.path.basename(path))[0]
            layer = dataset.CreateLayer(name, spatial_reference(stored_wkt), ogr.wkbMultiPolygon)
            for field, kind in fields.items():
                layer.CreateField(ogr.FieldDefn(field, _FIELD_TYPES[kind]))
            layer.StartTransaction()
            for wkb, values in rows:
                feature = ogr.Feature(layer.GetLayerDefn())
                feature.SetGeometryDirectly(ogr.CreateGeometryFromWkb(move(wkb)))
                for index, value in enumerate(values):
                    if value is not None:
                        feature.SetFieldString(index, str(value))
                layer.CreateFeature(feature)
            layer.CommitTransaction()
        finally:
            layer = dataset = None
