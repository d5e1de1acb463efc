"""Fitting anyone's fields and values into a file format."""

from __future__ import annotations

import base64
import itertools
import json
import math
from array import array
from collections.abc import Sequence
from datetime import date, datetime, time
from typing import Any

import numpy as np
from osgeo import gdal, ogr

from ...feedback import Feedback
from ...footprints.attributes import SHAPEFILE_NAMES
from ...runtime.translation import tr
from ..formats import Limit, VectorFormat, spreadsheet_text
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
_SUBTYPES = {bool: ogr.OFSTBoolean, dict: ogr.OFSTJSON}


def as_text(value: Any) -> str:
    """Any attribute as text: lists and dictionaries as JSON, bytes in Base64."""
    if isinstance(value, (list, tuple, dict)):
        return json.dumps(value, ensure_ascii=False, default=str)
    return base64.b64encode(value).decode() if isinstance(value, bytes) else str(value)


def distinct_fields(fields: Fields, name: str, feedback: Feedback, *, reserved: Sequence[str] = ()) -> list[Field]:
    """With names that differ in more than letter case and are not `reserved`. `name` is the output's."""
    given = as_fields(fields)
    distinct = join_fields(dict.fromkeys(reserved, str), given)[len(reserved) :]
    warn_of_renamed(given, distinct, name, feedback)
    return distinct


def _type(kind: type, field: Field) -> int:
    return ogr.OFTInteger if kind is int and field.is_32_bit else _TYPES.get(kind, ogr.OFTString)


class Columns:
    """The fields of the output `name`, fitted to its format. The field `key` numbers the rows if its values can."""

    def __init__(self, fields: Fields, form: VectorFormat, name: str, feedback: Feedback, *, key: str = "") -> None:
        self._form = form
        self._name = name
        self._feedback = feedback
        self._escaped = 0
        self._repeated_ids = 0
        self._taken_ids: set[int] = set()
        # A database's own columns give way to a field of their name. In any other format the field gives way.
        given = distinct_fields(
            fields, name, feedback, reserved=[form.geometry] if form.geometry and not form.key else []
        )
        names = [each.name.lower() for each in given]
        key = (key or form.key).lower() if form.key and Limit.OWN_IDS not in form.limits else ""
        highest_id = _highest_if_unique(given[names.index(key)]) if key in names else None
        self._key_index = None if highest_id is None else names.index(key)
        self._new_ids = itertools.count((highest_id or 0) + 1)
        key = free_name(form.key or "fid", names) if self._key_index is None else given[self._key_index].name
        self.layer_options = [f"FID={key}", f"GEOMETRY_NAME={free_name(form.geometry or 'geom', names)}"]
        kept = {} if Limit.NO_FIELDS in form.limits else dict(enumerate(given))
        self._kinds = {index: self._kind(each) for index, each in kept.items() if index != self._key_index}
        self.definitions = [self._definition(given[index], kind, names) for index, kind in self._kinds.items()]

    def _kind(self, field: Field) -> type:
        """Its own, or the nearest that the format has."""
        known = gdal.GetDriverByName(self._form.driver).GetMetadataItem(gdal.DMD_CREATIONFIELDDATATYPES) or ""
        # The draft, a GeoPackage, has no type for the time of day.
        is_known = field.kind is not time and ogr.GetFieldTypeName(_type(field.kind, field)) in known.split()
        if field.kind is int and not is_known and Limit.LONG_AS_REAL in self._form.limits:
            return float
        loses_zone = field.kind is datetime and Limit.NO_TIME_ZONES in self._form.limits
        return field.kind if is_known and not loses_zone else str

    def _definition(self, field: Field, kind: type, names: list[str]) -> Any:
        name = spreadsheet_text(field.name) if Limit.RUNS_FORMULAS in self._form.limits else field.name
        if Limit.SHORT_NAMES in self._form.limits and name in SHAPEFILE_NAMES:
            name = free_name(SHAPEFILE_NAMES[name], names)
        definition = ogr.FieldDefn(name, _type(kind, field))
        definition.SetSubType(_SUBTYPES.get(kind, ogr.OFSTNone))
        definition.SetWidth(min(field.width, self._form.text_width))
        definition.SetAlternativeName(field.alias)
        return definition

    def fill(self, feature: Any, values: Sequence[Any]) -> None:
        """Give an OGR feature one row's values."""
        if self._key_index is not None:
            feature.SetFID(self._id(values[self._key_index]))
        # Numbers go as text too, which is exact, and several times faster than GDAL's overloaded SetField.
        for place, (index, kind) in enumerate(self._kinds.items()):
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

    def _id(self, value: Any) -> int:
        """A row without a number of its own gets one above all the others."""
        if value is None or int(value) in self._taken_ids:
            self._repeated_ids += value is not None
            return next(self._new_ids)
        self._taken_ids.add(int(value))
        return int(value)

    def _text(self, value: Any) -> str:
        text = as_text(value).encode("utf-8", "replace").decode()
        safe = spreadsheet_text(text) if Limit.RUNS_FORMULAS in self._form.limits else text
        self._escaped += safe != text
        return safe

    def report(self) -> None:
        """Say what was changed on the way."""
        name = self._name
        if count := self._escaped:
            self._feedback.info(
                tr(
                    "In {name}, {count:,} texts that would run as formulas begin with an apostrophe.",
                    name=name,
                    count=count,
                )
            )
        if count := self._repeated_ids:
            self._feedback.warn(
                tr("In {name}, {count:,} features get a new fid, because theirs was taken.", name=name, count=count)
            )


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
