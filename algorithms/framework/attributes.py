"""Fields and values between QGIS's types and the core's plain ones."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date, datetime, time
from typing import Any, Callable

from qgis.core import Qgis, QgsField, QgsFields
from qgis.PyQt import QtCore
from qgis.PyQt.QtCore import QByteArray, QDate, QDateTime, QTime

from ...core.io.vector.rows import Field, Fields, as_fields

# The numbers of Qt's types, which QVariant and QMetaType share in every version.
_BOOL, _INT, _LONG, _DOUBLE, _TEXT, _BYTES, _DATE, _TIME, _DATETIME = 1, 2, 4, 6, 10, 12, 14, 15, 16
_TYPES: dict[type, int] = {
    bool: _BOOL,
    int: _LONG,
    float: _DOUBLE,
    str: _TEXT,
    bytes: _BYTES,
    date: _DATE,
    time: _TIME,
    datetime: _DATETIME,
}
_KINDS = {
    **{number: kind for kind, number in _TYPES.items()},
    **dict.fromkeys((_INT, 3, 5), int),  # The other whole numbers.
    **dict.fromkeys((8, 9, 11), dict),  # Maps and lists.
}
_ISO = QtCore.Qt.DateFormat.ISODateWithMs
_TIMES = {date: QDate, time: QTime, datetime: QDateTime}


def is_null(value: Any) -> bool:
    """QGIS 3 gives an empty value as a null QVariant."""
    return value is None or (type(value).__name__ == "QVariant" and value.isNull())


def core_field(field: Any, read_values: Callable[[], Iterable[Any]] | None = None) -> Field:
    """From a QgsField. What has no plain kind becomes text."""
    number = int(getattr(field.type(), "value", field.type()))
    kind = _KINDS.get(number, str)
    width = max(field.length(), 0) if kind is str else 0
    return Field(field.name(), kind, width, number == _INT, field.alias(), read_values)


def qgis_field(field: Field) -> Any:
    """As a QgsField, with JSON as text."""
    number = _INT if field.kind is int and field.is_32_bit else _TYPES.get(field.kind, _TEXT)
    types = QtCore.QMetaType.Type if Qgis.QGIS_VERSION_INT >= 33800 else QtCore.QVariant.Type
    made = QgsField(field.name, types(number))
    made.setAlias(field.alias)
    return made


def qgis_fields(fields: Fields) -> Any:
    """As QgsFields."""
    made = QgsFields()
    for field in as_fields(fields):
        made.append(qgis_field(field))
    return made


def plain_value(value: Any) -> Any:
    """An attribute as the core holds it."""
    if isinstance(value, (str, int, float)):
        return value
    if is_null(value):
        return None
    if isinstance(value, (QDate, QTime, QDateTime)):
        return value.toString(_ISO).replace(".000", "") or None
    if isinstance(value, dict):
        return {key: plain_value(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(plain_value, value))
    if isinstance(value, (QByteArray, bytes)):
        return bytes(value)
    return value.asWkt() if hasattr(value, "asWkt") else str(value)


def qgis_value(value: Any, kind: type) -> Any:
    """The reverse of `plain_value`, for a field of that `kind`."""
    if value is None or kind in (int, float, bool):
        return value
    if kind is bytes:
        return QByteArray(value)
    if kind in _TIMES:
        return _TIMES[kind].fromString(str(value), QtCore.Qt.DateFormat.ISODate)
    from ...core.io.vector.columns import as_text

    return as_text(value)
