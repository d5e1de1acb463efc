"""The real file and table behind a source or destination, however GDAL or QGIS wraps them."""

from __future__ import annotations

import html
import os
import re
import sys
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import parse_qsl, unquote

from ..formats import split_options

_ARCHIVE = re.compile(r"/vsi(?:zip|tar|gzip|7z|rar|sparse)/|/vsisubfile/[^,]*,|/vsi(?:cached\?|crypt/).*?file=")
_SETTING = re.compile(r"""(\w+)=('(?:\\.|[^'\\])*'|(?:"(?:\\.|[^"\\])*"\.?)+|\S+)""")
_ESCAPE = re.compile(r"""\\([\\'"])""")
_VRT_SOURCE = re.compile(r"<(SourceFilename|SourceDataset|SrcDataSource)\b[^>]*>([^<]+)<", re.IGNORECASE)
_WORLD_FILES = (".wld", ".tfw", ".pgw", ".jgw", ".j2w", ".prj", ".hdr")
_SELF_CONTAINED = (".gpkg", ".sqlite", ".geojson", ".json", ".fgb", ".tif", ".tiff", ".vrt")
# GDAL opens a folder of these as one dataset, with a layer for each.
_FOLDER_LAYERS = (".shp", ".tab", ".mif", ".fgb", ".csv")
_COMPANIONS = {
    ".shp": (".shp", ".shx", ".dbf", ".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx"),
    ".tab": (".dat", ".map", ".id", ".ind"),
    ".mif": (".mid",),
    ".gml": (".xsd", ".gfs"),
    ".csv": (".csvt",),
    ".sdat": (".sgrd", ".prj"),
}


class Place(NamedTuple):
    """A file or database, and a table in it. Without a `table` it stands for all that the file holds."""

    file: str
    table: str = ""
    is_database: bool = False

    @property
    def suffix(self) -> str:
        """In lower case, with its dot."""
        return os.path.splitext(self.file)[1].lower()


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
    if re.search(r"\|[\w:]+=", text):  # Options that only a raster has.
        return locate(text.partition("|")[0])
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


def identity(file: str) -> object:
    """Equal for two paths of one file, through links and in any letter case that the system ignores."""
    try:
        status = os.stat(file)
        if status.st_ino:
            return status.st_dev, status.st_ino
    except OSError:
        pass
    except ValueError:  # No path at all.
        return file
    path = os.path.normcase(os.path.realpath(file))
    return path.lower() if sys.platform == "darwin" else path


def companions(file: str) -> list[str]:
    """The other files that belong to a dataset of this name, whether they exist or not."""
    stem, suffix = os.path.splitext(file)
    endings = _COMPANIONS.get(suffix.lower(), ())
    return [stem + spelled for ending in endings for spelled in (ending, ending.upper())]


def places_read(source: str | os.PathLike[str], seen: set[object] | None = None) -> Iterator[Place]:
    """All that reading a source touches: its own place, its sidecars, and the sources of a virtual dataset."""
    text, seen = os.fspath(source), set() if seen is None else seen
    if text.lstrip().startswith("<"):
        yield from _places_in_vrt(text, "", seen)
        return
    if text.startswith("?"):  # A virtual layer of QGIS: layer=provider:source:name.
        for key, value in parse_qsl(text[1:]):
            if key == "layer" and ":" in value:
                yield from places_read(unquote(value.split(":")[1]), seen)
        return
    place = locate(text)
    if os.path.isdir(place.file) and place.suffix != ".gdb":
        for file in _layers_in_folder(place):
            yield from places_read(file, seen)
        return
    yield place
    if place.is_database or identity(place.file) in seen:
        return
    seen.add(identity(place.file))
    yield from map(Place, filter(os.path.exists, _sidecars(place)))
    if place.suffix == ".vrt" and os.path.isfile(place.file):
        with open(place.file, encoding="utf-8", errors="replace") as stream:
            xml = stream.read()
        yield from _places_in_vrt(xml, os.path.dirname(place.file), seen)


def _sidecars(place: Place) -> list[str]:
    stem = os.path.splitext(place.file)[0]
    beside = [] if place.suffix in _SELF_CONTAINED else [stem + ending for ending in _WORLD_FILES]
    # Beside photo.png, photo.prj belongs to photo.shp if there is one, such as an earlier result.
    if any(os.path.exists(stem + ending) for ending in (".shp", ".SHP", ".sdat")):
        beside = [file for file in beside if not file.endswith(".prj")]
    return companions(place.file) + beside


def _layers_in_folder(folder: Place) -> Iterator[str]:
    for name in os.listdir(folder.file):
        stem, suffix = os.path.splitext(name.lower())
        if suffix in _FOLDER_LAYERS and folder.table.lower() in ("", stem):
            yield os.path.join(folder.file, name)


def _places_in_vrt(xml: str, folder: str, seen: set[object]) -> Iterator[Place]:
    for source in {html.unescape(text).strip() for _, text in _VRT_SOURCE.findall(xml)}:
        beside = os.path.join(folder, source)
        yield from places_read(beside if os.path.exists(beside) else source, seen)
