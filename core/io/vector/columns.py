"""Fitting anyone's fields and values into a file format."""

from __future__ import annotations

import base64
import json
import math
from array import array
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, time
from typing import Any

import numpy as np
from osgeo import gdal, ogr

from ...feedback import Feedback
from ...footprints.attributes import SHAPEFILE_NAMES
from ...runtime.translation import tr
from ..formats import SPREADSHEETS, spreadsheet_text
from .rows import Field, Fields, as_fields, free_name, join_fields, warn_of_renamed

_TYPES = {
    int: ogr.OFTInteger64,
    float: ogr.OFTReal,
    bool: ogr.OFTInteger,
    bytes: ogr.OFTBinary,
    date: ogr.OFTDate,
    time: ogr.OFTTime,
    datetime: ogr.OFTDateTime,
}
# The names of a database's own columns: the key and the geometry.
_RESERVED = {"GPKG": ("fid", "geom"), "SQLite": ("ogc_fid", "geometry"), "OpenFileGDB": ("OBJECTID", "SHAPE")}
_GEOMETRY_COLUMNS = {"CSV": "wkt", "Parquet": "geometry"}
_WITHOUT_FIELDS = ("DXF", "DGN")


def as_text(value: Any) -> str:
    """Any attribute as text: lists and dictionaries as JSON, bytes in Base64."""
    if isinstance(value, (list, tuple, dict)):
        return json.dumps(value, ensure_ascii=False, default=str)
    return base64.b64encode(value).decode() if isinstance(value, bytes) else str(value)


def distinct_fields(fields: Fields, name: str, feedback: Feedback, reserved: Sequence[str] = ()) -> list[Field]:
    """With names that differ in more than letter case and are not `reserved`. `name` is the output's."""
    given = as_fields(fields)
    distinct = join_fields(dict.fromkeys(reserved, str), given)[len(reserved) :]
    warn_of_renamed(given, distinct, name, feedback)
    return distinct


class Columns:
    """The fields of one output file, called `name`, that GDAL's `driver` writes."""

    def __init__(self, fields: Fields, driver: str, name: str, feedback: Feedback) -> None:
        self._driver, self._name, self._feedback = driver, name, feedback
        self._is_spreadsheet, self._escaped = driver in SPREADSHEETS, 0
        reserved = [_GEOMETRY_COLUMNS[driver]] if driver in _GEOMETRY_COLUMNS else []
        self._fields = [self._fitted(each) for each in distinct_fields(fields, name, feedback, reserved)]
        self._key: _Key | None = None
        self._places: list[tuple[int, int, type]] = []
        self.layer_options = self._name_own_columns(*_RESERVED[driver]) if driver in _RESERVED else []

    def _fitted(self, field: Field) -> Field:
        """Of the nearest kind that the format has."""
        known = gdal.GetDriverByName(self._driver).GetMetadataItem(gdal.DMD_CREATIONFIELDDATATYPES) or ""
        is_known = ogr.GetFieldTypeName(_TYPES.get(field.kind, ogr.OFTString)) in known.split()
        loses_time = field.kind is datetime and self._driver in ("ESRI Shapefile", "MapInfo File", *SPREADSHEETS)
        if (field.kind in (bytes, date, time, datetime) and not is_known) or loses_time or self._driver == "Geoconcept":
            return replace(field, kind=str)
        if field.kind is int and not field.is_32_bit and self._driver == "MapInfo File" and "Integer64" not in known:
            return replace(field, kind=float)
        return field

    def _name_own_columns(self, key: str, geometry: str) -> list[str]:
        """A field named like the key becomes the key if it can. Otherwise the file's own columns give way."""
        names = [each.name.lower() for each in self._fields]
        if key.lower() in names and self._driver != "OpenFileGDB":
            index = names.index(key.lower())
            if (highest := _highest_if_unique(self._fields[index])) is not None:
                self._key = _Key(index, highest)
        key = self._fields[self._key.index].name if self._key else free_name(key, names)
        return [f"FID={key}", f"GEOMETRY_NAME={free_name(geometry, names)}"]

    def create(self, layer: Any) -> None:
        """Add the fields to an OGR layer."""
        if self._driver in _WITHOUT_FIELDS:
            self._feedback.warn(tr("{name} holds no attributes. To keep them, end the name in .gpkg.", name=self._name))
            return
        names = {each.name.lower() for each in self._fields}
        for index, field in enumerate(self._fields):
            if self._key and index == self._key.index:
                continue
            short = SHAPEFILE_NAMES.get(field.name) if self._driver == "ESRI Shapefile" else None
            name = free_name(short, names) if short else field.name
            before = layer.GetLayerDefn().GetFieldCount()
            layer.CreateField(self._definition(spreadsheet_text(name) if self._is_spreadsheet else name, field))
            # KML has fields of its own, such as Name, which take the place of a namesake.
            is_added = layer.GetLayerDefn().GetFieldCount() > before
            place = before if is_added else layer.GetLayerDefn().GetFieldIndex(name)
            if place >= 0:
                self._places.append((index, place, field.kind))

    def _definition(self, name: str, field: Field) -> Any:
        is_narrow = field.kind is int and field.is_32_bit
        definition = ogr.FieldDefn(name, ogr.OFTInteger if is_narrow else _TYPES.get(field.kind, ogr.OFTString))
        if field.kind is bool:
            definition.SetSubType(ogr.OFSTBoolean)
        elif field.kind is dict and self._driver in ("GPKG", "GeoJSON", "GeoJSONSeq", "Parquet"):
            definition.SetSubType(ogr.OFSTJSON)
        if self._driver in ("GPKG", "ESRI Shapefile") and field.kind is str:
            definition.SetWidth(min(field.width, 254) if self._driver == "ESRI Shapefile" else field.width)
        definition.SetAlternativeName(field.alias)
        return definition

    def fill(self, feature: Any, values: Sequence[Any]) -> None:
        """Give an OGR feature one row's values."""
        if self._key:
            feature.SetFID(self._key.take(values[self._key.index]))
        # Numbers go as text too, which is exact, and several times faster than GDAL's overloaded SetField.
        for index, place, kind in self._places:
            value = values[index]
            if value is None or (kind is float and isinstance(value, float) and math.isnan(value)):
                feature.SetFieldNull(place)
            elif kind is bytes:
                feature.SetFieldBinaryFromHexString(place, bytes(value).hex())
            elif kind in (int, bool):
                feature.SetFieldString(place, value if isinstance(value, str) else str(int(value)))
            elif kind is float:
                feature.SetFieldString(place, value if isinstance(value, str) else repr(float(value)))
            else:
                feature.SetFieldString(place, self._text(value))

    def _text(self, value: Any) -> str:
        text = value if isinstance(value, str) else as_text(value)
        if not text.isascii():
            text = text.encode("utf-8", "replace").decode()
        if not self._is_spreadsheet:
            return text
        safe = spreadsheet_text(text)
        self._escaped += safe != text
        return safe

    def report(self) -> None:
        """Say what was changed on the way."""
        if self._escaped:
            self._feedback.info(
                tr(
                    "In {name}, {count:,} texts that would run as formulas begin with an apostrophe.",
                    name=self._name,
                    count=self._escaped,
                )
            )
        if self._key and self._key.repeats:
            self._feedback.warn(
                tr(
                    "In {name}, {count:,} features get a new fid, because theirs was taken.",
                    name=self._name,
                    count=self._key.repeats,
                )
            )


class _Key:
    """The field that numbers a table's rows. A row without a number of its own gets one above all the others."""

    def __init__(self, index: int, highest: int) -> None:
        self.index, self.repeats = index, 0
        self._highest, self._taken = highest, set[int]()

    def take(self, value: Any) -> int:
        if value is None or int(value) in self._taken:
            self.repeats += value is not None
            value = self._highest = self._highest + 1
        self._taken.add(int(value))
        return int(value)


def _highest_if_unique(field: Field) -> int | None:
    """The highest of a field's values, if they are whole and do not repeat. A Shapefile holds them as reals."""
    if field.read_values is None or field.kind not in (int, float):
        return None
    numbers = array("q")
    for value in field.read_values():
        if value is None or not 0 <= value < 2**62 or value != int(value):
            return None
        numbers.append(int(value))
    return max(numbers, default=0) if len(np.unique(numbers)) == len(numbers) else None
