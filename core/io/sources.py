"""The one reader of source strings: the real file and table behind one, however GDAL or QGIS wraps them."""

from __future__ import annotations

import os
import re
from typing import NamedTuple
from urllib.parse import unquote

_OPTION = re.compile(r"\|(layername|layerid|subset|(?:unique)?geometrytype|(?:option|credential):\w+)=", re.IGNORECASE)
_ARCHIVE = re.compile(r"/vsi(?:zip|tar|gzip|7z|rar|sparse)/|/vsisubfile/[^,]*,|/vsi(?:cached\?|crypt/).*?file=")
_SETTING = re.compile(r"""(\w+)=('(?:\\.|[^'\\])*'|(?:"(?:\\.|[^"\\])*"\.?)+|\S+)""")
_ESCAPE = re.compile(r"""\\([\\'"])""")


class Place(NamedTuple):
    """A file or database, and a table in it. Without a `table` it stands for all that the file holds."""

    file: str
    table: str = ""
    is_database: bool = False

    @property
    def suffix(self) -> str:
        """In lower case, with its dot."""
        return os.path.splitext(self.file)[1].lower()


def split_options(source: str) -> tuple[str, dict[str, str]]:
    """The file of a source as QGIS writes it, and the options after it, by their names in lower case.

    >>> split_options("a|b.gpkg|layername=roads|subset=name || ref = 'A1'")
    ('a|b.gpkg', {'layername': 'roads', 'subset': "name || ref = 'A1'"})
    """
    file, *parts = _OPTION.split(source)
    return file, dict(zip(map(str.lower, parts[::2]), parts[1::2]))


def is_query(subset: str) -> bool:
    """Whether a layer's filter is a whole SQL query, which may read any table, and not just a condition."""
    return bool(re.match(r"\s*(select|with)\s", subset, re.IGNORECASE))


def locate(source: str | os.PathLike[str]) -> Place:
    """Where a source or destination lies. What cannot be unwrapped is taken for a path.

    >>> locate("town.gpkg|layername=roads|subset=lanes > 1")[:2]
    ('town.gpkg', 'roads')
    >>> locate('''ogr:dbname='town.gpkg' table="roads" (geom)''')[:2]
    ('town.gpkg', 'roads')
    """
    text = os.fspath(source)
    if os.path.exists(text):
        return Place(text)
    if re.match(r"(\w+:/*)?(\w+=.*\s)?(dbname|service)=", text):
        return _in_database(text)
    file, options = split_options(text)
    if options:
        may_read_others = re.search(r"\bselect\b", options.get("subset", ""), re.IGNORECASE)
        return locate(file)._replace(table="" if may_read_others else options.get("layername", ""))
    if text.startswith(("file:", "vrt://")):
        path = re.sub(r"^(file:(//)?|vrt://)(/(?=\w:))?", "", text).partition("?")[0]
        return locate(unquote(path) if text.startswith("file:") else path)
    if archive := _ARCHIVE.match(text):
        return _around(text[archive.end() :].replace("{", "").replace("}", ""))
    return _subdataset(text) if re.match(r"\w\w+:(?!//)", text) else Place(text)


def _in_database(text: str) -> Place:
    # As in QGIS, a backslash escapes only itself and quotes, so a Windows path may be typed as it is.
    settings = {key.lower(): _ESCAPE.sub(r"\1", value).strip("'\"") for key, value in _SETTING.findall(text)}
    schema, _, table = settings.get("table", "").rpartition('"."')
    name = settings.get("dbname", "")
    if text.startswith(("ogr:", "spatialite:")) or os.path.isfile(name):
        return Place(name, table)
    # One server goes by many host names, so the database's name alone decides.
    return Place(name or settings.get("service", ""), f"{schema or 'public'}.{table}", is_database=True)


def _around(member: str) -> Place:
    """The archive that holds a member."""
    if member.startswith("/vsi"):
        return Place(locate(member).file)
    path = member
    while not os.path.isfile(path) and os.path.dirname(path) != path:
        path = os.path.dirname(path)
    return Place(path if os.path.isfile(path) else member)


def _subdataset(text: str) -> Place:
    """Of DRIVER:file:part, in which the file may be quoted, come later, or hold a colon itself."""
    driver, *parts = text.split(":")
    for start in range(len(parts)):
        for stop in range(len(parts), start, -1):
            inner = ":".join(parts[start:stop]).strip('"')
            file = locate(inner).file if inner.startswith("/vsi") else inner
            if os.path.exists(file):
                return Place(file, ":".join(parts[stop:]).strip('"') if driver.upper() == "GPKG" else "")
    return Place(text)
