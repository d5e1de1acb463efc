"""Reading a vector file as `Features`."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, time
from functools import partial
from typing import Any, Callable

from osgeo import ogr

from ...feedback import Feedback
from ...geometry.wkb import iso_type
from ..formats import split_options
from ..gdal_calls import reading, wkt_of
from ..grid import Box
from .geojson_ids import with_own_ids
from .layers import open_layer
from .reprojection import Reprojector
from .rows import Feature, Features, Field, Rereadable, as_number, confidence_index
from .stored_crs import drop_false_degrees
from .text_tables import decode_text, read_text_table

_BATCH = 256
_KINDS: dict[int, type] = {
    ogr.OFTInteger: int,
    ogr.OFTInteger64: int,
    ogr.OFTReal: float,
    ogr.OFTString: str,
    ogr.OFTBinary: bytes,
    ogr.OFTDate: date,
    ogr.OFTTime: time,
    ogr.OFTDateTime: datetime,
}
# GDAL counts time zones in quarters of an hour from this.
_UTC = 100
# QGIS's names for the parts of a mixed layer begin with these, and go on with Z or M.
_DIMENSIONS = {"point": 0, "linestring": 1, "compoundcurve": 1, "polygon": 2, "curvepolygon": 2}


def read_features(source: str | os.PathLike[str], feedback: Feedback | None = None) -> Features:
    """The only layer of a file, or a source as QGIS writes it: `file|layername=name`. Each pass opens it anew."""
    path, feedback = os.fspath(source), feedback or Feedback()
    file, options = split_options(path)
    if "subset" not in options and (table := read_text_table(file, feedback)) is not None:
        return table
    (dataset, layer), dimension = open_layer(path), _dimension_wanted(options)
    with reading(path):
        fields = [_field(definition) for definition in layer.schema]
        key = layer.GetFIDColumn() if layer.FindFieldIndex(layer.GetFIDColumn() or " ", True) < 0 else ""
        is_counted = dimension is None and layer.TestCapability(ogr.OLCFastFeatureCount)
        count = layer.GetFeatureCount() if is_counted else None
        crs_wkt, kind = wkt_of(layer.GetSpatialRef()), iso_type(layer.GetGeomType())
    confidence = confidence_index([each.name for each in fields])
    getters = [ogr.Feature.GetFID] * bool(key) + [_getter(index, each.kind) for index, each in enumerate(fields)]
    fields = [Field(key, int)] * bool(key) + fields

    def read(wanted: list[Callable[[Any], Any]]) -> Iterator[Feature]:
        _kept_open, own = open_layer(path)
        while True:
            feedback.check_cancelled()
            with reading(path):
                batch = list(itertools.islice(iter(own.GetNextFeature, None), _BATCH))
                features = [_feature(each, confidence, wanted) for each in batch if _is_of(each, dimension)]
            yield from features
            if len(batch) < _BATCH:
                return

    def read_values(index: int) -> Iterator[Any]:
        return (feature.values[0] for feature in read([getters[index]]))

    fields = [replace(each, read_values=partial(read_values, index)) for index, each in enumerate(fields)]
    rows, records = Rereadable(partial(read, [])), Rereadable(partial(read, getters))
    files = tuple(dataset.GetFileList() or ())
    name = os.path.basename(file) + path[len(file) :].partition("|subset=")[0]
    features = Features(name, crs_wkt, rows, files, fields, records, count, kind)
    features = drop_false_degrees(features, file, feedback)
    return with_own_ids(features, path, feedback) if dataset.GetDriver().ShortName.startswith("GeoJSON") else features


def read_geometries(source: str | Features, crs_wkt: str, near: Box | None = None) -> Iterator[bytes]:
    """A layer's geometries as WKB in the CRS `crs_wkt`. `near` is as for a `Reprojector`."""
    layer = source if isinstance(source, Features) else read_features(source)
    reprojector = Reprojector(layer.crs_wkt, crs_wkt, layer.name, near=near)
    return (reprojector.wkb(feature.wkb) for feature in layer.rows if feature.wkb)


def _dimension_wanted(options: dict[str, str]) -> int | None:
    """2 for `|geometrytype=Polygon`, by which QGIS shows a part of a mixed layer; None for all of the layer."""
    kind = options.get("geometrytype", "").lower().removeprefix("multi")
    return next((dimension for name, dimension in _DIMENSIONS.items() if kind.startswith(name)), None)


def _is_of(feature: Any, dimension: int | None) -> bool:
    return dimension is None or (feature.geometry() is not None and feature.geometry().GetDimension() == dimension)


def _field(definition: Any) -> Field:
    kind = {ogr.OFSTBoolean: bool, ogr.OFSTJSON: dict}.get(definition.GetSubType())
    kind = kind if kind and definition.GetType() in _KINDS else _KINDS.get(definition.GetType(), dict)
    width, is_32_bit = definition.GetWidth() * (kind is str), definition.GetType() == ogr.OFTInteger
    return Field(decode_text(definition.GetName()), kind, width, is_32_bit, definition.GetAlternativeName())


def _feature(feature: Any, confidence: int | None, getters: list[Callable[[Any], Any]]) -> Feature:
    geometry = feature.GetGeometryRef()
    wkb = b"" if geometry is None else bytes(geometry.ExportToIsoWkb(ogr.wkbNDR))
    score = None if confidence is None else feature.GetField(confidence)
    return Feature(feature.GetFID(), wkb, as_number(score), [get(feature) for get in getters])


def _getter(index: int, kind: type) -> Callable[[Any], Any]:
    def get(feature: Any) -> Any:
        if not feature.IsFieldSetAndNotNull(index):
            return None
        if kind is str:
            return decode_text(feature.GetFieldAsString(index))
        if kind is bytes:
            return bytes(feature.GetFieldAsBinary(index))
        if kind in (date, time, datetime):
            return _iso_text(kind, *feature.GetFieldAsDateTime(index))
        return bool(feature.GetField(index)) if kind is bool else feature.GetField(index)

    return get


def _iso_text(kind: type, year: int, month: int, day: int, hour: int, minute: int, second: float, zone: int) -> str:
    calendar, clock = f"{year:04}-{month:02}-{day:02}", f"{hour:02}:{minute:02}:{second:06.3f}".removesuffix(".000")
    if kind is not datetime:
        return calendar if kind is date else clock
    hours, quarters = divmod(abs(zone - _UTC), 4)
    offset = "Z" if zone == _UTC else f"{'+' if zone > _UTC else '-'}{hours:02}:{15 * quarters:02}"
    return f"{calendar}T{clock}{offset if zone > 1 else ''}"
