"""Reading a vector file as `Features`."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, time
from functools import partial
from typing import Any, Callable

from osgeo import ogr

from ...errors import InputError
from ...feedback import Feedback
from ...geometry.wkb import iso_type
from ...redaction import file_name
from ...runtime.translation import tr, translatable
from ..gdal_calls import reading, wkt_of
from ..sources import split_options
from .geojson import as_written
from .opening import check_pages, each_feature, has_ending, is_text_table, open_layer
from .osm_files import SortedOsm
from .rows import Feature, Features, Field, Rereadable, as_number, confidence_index
from .text_tables import check_last_row, read_text_table

_UNKNOWN_ENCODING = translatable(
    "The text of {name} is not UTF-8, and the file names no other encoding. Open it in QGIS, choose the encoding "
    "under Properties > Source, and export it. For a Shapefile, a .cpg file that holds a name such as CP1252 will do."
)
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
    path = os.fspath(source)
    feedback = feedback or Feedback()
    file, options = split_options(path)
    if "subset" not in options and (table := read_text_table(file, feedback)) is not None:
        return table
    chosen = path[len(file) :]
    name = file_name(file) + chosen.partition("|subset=")[0]
    if has_ending(file, ".osm") and os.path.isfile(file):
        return replace(_read_layer(SortedOsm(file, feedback), chosen, name, feedback), files=(file,))
    return _read_layer(file, chosen, name, feedback)


def check_whole(source: str, feedback: Feedback) -> None:
    """Raise InputError if a file that QGIS has opened is cut off or damaged, of which QGIS shows what it can."""
    file, options = split_options(source)
    if is_text_table(file):
        check_last_row(file)
    elif not check_pages(file) and not has_ending(file, ".geojson", ".json"):  # These do not open if they are cut.
        chosen = (
            f"layername={options['layername']}" if "layername" in options else f"layerid={options.get('layerid', 0)}"
        )
        _dataset, layer = open_layer(f"{file}|{chosen}")
        with reading(file):
            layer.GetSpatialRef()
        deque(each_feature(f"{file}|{chosen}", feedback), maxlen=0)


def _read_layer(file: str | os.PathLike[str], chosen: str, name: str, feedback: Feedback) -> Features:
    """`chosen` is what follows the file in the source."""
    path = os.fspath(file) + chosen
    dataset, layer = open_layer(path)
    dimension = _dimension_wanted(split_options(path)[1])
    with reading(path):
        fields = [_field(definition) for definition in layer.schema]
        key = layer.GetFIDColumn() if layer.FindFieldIndex(layer.GetFIDColumn() or " ", True) < 0 else ""
        is_counted = dimension is None and layer.TestCapability(ogr.OLCFastFeatureCount)
        count = layer.GetFeatureCount() if is_counted else None
        crs_wkt = wkt_of(layer.GetSpatialRef())
    confidence = confidence_index([each.name for each in fields])
    getters = [_getter(index, each.kind) for index, each in enumerate(fields)]
    if key:
        getters.insert(0, ogr.Feature.GetFID)
        fields.insert(0, Field(key, int))

    def read(wanted: list[Callable[[Any], Any]]) -> Iterator[Feature]:
        # Naming `file` here keeps a temporary copy alive.
        features = each_feature(os.fspath(file) + chosen, feedback)
        if wanted and any("\N{REPLACEMENT CHARACTER}" in each.name for each in fields):
            raise InputError(tr(_UNKNOWN_ENCODING, name=name))
        try:
            yield from (_feature(each, confidence, wanted) for each in features if _is_of(each, dimension))
        except UnicodeError as error:
            raise InputError(tr(_UNKNOWN_ENCODING, name=name)) from error

    def read_values(index: int) -> Iterator[Any]:
        return (feature.values[0] for feature in read([getters[index]]))

    features = Features(
        name,
        crs_wkt,
        rows=Rereadable(partial(read, [])),
        files=(os.fspath(file), *(dataset.GetFileList() or ())),
        fields=[replace(each, read_values=partial(read_values, index)) for index, each in enumerate(fields)],
        records=Rereadable(partial(read, getters)),
        count=count,
        declared_type=iso_type(layer.GetGeomType()),
        key=key,
    )
    is_geojson = dataset.GetDriver().ShortName.startswith("GeoJSON")
    return as_written(features, os.fspath(file), feedback) if is_geojson else features


def _dimension_wanted(options: dict[str, str]) -> int | None:
    """2 for `|geometrytype=Polygon`, by which QGIS shows a part of a mixed layer; None for all of the layer."""
    kind = options.get("geometrytype", "").lower().removeprefix("multi")
    return next((dimension for name, dimension in _DIMENSIONS.items() if kind.startswith(name)), None)


def _is_of(feature: Any, dimension: int | None) -> bool:
    return dimension is None or (feature.geometry() is not None and feature.geometry().GetDimension() == dimension)


def _field(definition: Any) -> Field:
    kind = {ogr.OFSTBoolean: bool, ogr.OFSTJSON: dict}.get(definition.GetSubType())
    kind = kind if kind and definition.GetType() in _KINDS else _KINDS.get(definition.GetType(), dict)
    width = definition.GetWidth() if kind is str else 0
    is_32_bit = definition.GetType() == ogr.OFTInteger
    return Field(
        _decoded(definition.GetName(), errors="replace"), kind, width, is_32_bit, definition.GetAlternativeName()
    )


def _decoded(text: str | bytes, *, errors: str = "strict") -> str:
    """GDAL hands on what is not UTF-8 as bytes, or as surrogates."""
    return (text if isinstance(text, bytes) else text.encode(errors="surrogateescape")).decode(errors=errors)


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
            return _decoded(feature.GetFieldAsString(index))
        if kind is bytes:
            return bytes(feature.GetFieldAsBinary(index))
        if kind in (date, time, datetime):
            return _iso_text(kind, *feature.GetFieldAsDateTime(index))
        return bool(feature.GetField(index)) if kind is bool else feature.GetField(index)

    return get


def _iso_text(kind: type, year: int, month: int, day: int, hour: int, minute: int, second: float, zone: int) -> str:
    calendar = f"{year:04}-{month:02}-{day:02}"
    clock = f"{hour:02}:{minute:02}:{second:06.3f}".removesuffix(".000")
    if kind is not datetime:
        return calendar if kind is date else clock
    hours, quarters = divmod(abs(zone - _UTC), 4)
    offset = "Z" if zone == _UTC else f"{'+' if zone > _UTC else '-'}{hours:02}:{15 * quarters:02}"
    return f"{calendar}T{clock}{offset if zone > 1 else ''}"
