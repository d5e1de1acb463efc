"""The formats that results are written in, by file name."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from enum import Flag, auto
from typing import NamedTuple, TypeVar

from ..errors import OutputError
from ..runtime.translation import tr
from .sources import split_options


class Limit(Flag):
    """What a vector format cannot hold, or needs."""

    NONE = 0
    NO_CRS = auto()
    ONLY_DEGREES = auto()
    ONLY_EPSG = auto()
    NO_GEOMETRY = auto()
    NEEDS_GEOMETRY = auto()
    NO_MIXED_GEOMETRY = auto()
    NO_FIELDS = auto()
    SHORT_NAMES = auto()
    NO_TIME_ZONES = auto()
    LONG_AS_REAL = auto()
    OWN_IDS = auto()
    UNREADABLE = auto()
    RUNS_FORMULAS = auto()


class VectorFormat(NamedTuple):
    """`options` are ogr2ogr's, and `in_degrees` are added for a geographic CRS. {name} stands for the layer's name."""

    driver: str
    limits: Limit = Limit.NONE
    options: str = ""
    in_degrees: str = ""
    key: str = ""
    """The name of a database's column that numbers the rows."""
    geometry: str = ""
    """The name of the column of geometries, if it has one."""
    text_width: int = 0
    """The greatest width that a field of text is declared with. With 0, none is declared."""


_SHEET = Limit.RUNS_FORMULAS | Limit.NO_TIME_ZONES
_DRAWING = Limit.NO_CRS | Limit.NO_FIELDS | Limit.NEEDS_GEOMETRY
_ESRI = Limit.NO_TIME_ZONES | Limit.NO_MIXED_GEOMETRY | Limit.LONG_AS_REAL
_MAPINFO = Limit.NO_TIME_ZONES | Limit.LONG_AS_REAL
_GEOCONCEPT = Limit.ONLY_DEGREES | Limit.NEEDS_GEOMETRY | Limit.NO_MIXED_GEOMETRY
GEOPACKAGE = VectorFormat("GPKG", key="fid", geometry="geom", text_width=2**31 - 1)
_FORMATS = {
    "gpkg": GEOPACKAGE,
    "shp": VectorFormat("ESRI Shapefile", _ESRI | Limit.SHORT_NAMES, "-lco ENCODING=UTF-8", text_width=254),
    "fgb": VectorFormat("FlatGeobuf", Limit.NEEDS_GEOMETRY),
    "parquet geoparquet": VectorFormat("Parquet", Limit.NO_TIME_ZONES, geometry="geometry"),
    "geojson json": VectorFormat("GeoJSON", Limit.ONLY_EPSG),
    "geojsonl geojsons": VectorFormat("GeoJSONSeq", Limit.ONLY_DEGREES, "-lco COORDINATE_PRECISION=10"),
    "sqlite db": VectorFormat("SQLite", options="-lco LAUNDER=NO", key="ogc_fid", geometry="GEOMETRY"),
    "gdb": VectorFormat("OpenFileGDB", _ESRI | Limit.OWN_IDS, key="OBJECTID", geometry="SHAPE"),
    "gml": VectorFormat("GML", Limit.ONLY_EPSG),
    "kml": VectorFormat("KML", Limit.ONLY_DEGREES),
    # The layer's name is also that of a file inside a KMZ, whose link breaks unless it is ASCII.
    "kmz": VectorFormat("LIBKML", Limit.ONLY_DEGREES, "-nln layer -lco NAME={name}"),
    # Coordinates are whole steps across the bounds, and the usual ones make a step 10 cm.
    "tab mif": VectorFormat("MapInfo File", _MAPINFO, "-lco ENCODING=CP1252", "-lco BOUNDS=-200,-90,200,90"),
    "dxf": VectorFormat("DXF", _DRAWING),
    "dgn": VectorFormat("DGN", _DRAWING),
    "sql": VectorFormat("PGDUMP", Limit.UNREADABLE, key="ogc_fid", geometry="wkb_geometry"),
    "xml": VectorFormat("GeoRSS", Limit.ONLY_DEGREES, "-dsco USE_EXTENSIONS=YES -explodecollections"),
    "gxt": VectorFormat("Geoconcept", _GEOCONCEPT),
    "ili": VectorFormat("Interlis 1", Limit.NO_CRS | Limit.UNREADABLE),
    "csv": VectorFormat("CSV", _SHEET | Limit.NO_CRS, "-lco GEOMETRY=AS_WKT -lco WRITE_BOM=YES", geometry="WKT"),
    "xlsx": VectorFormat("XLSX", _SHEET | Limit.NO_GEOMETRY),
    "ods": VectorFormat("ODS", _SHEET | Limit.NO_GEOMETRY),
}
VECTOR_FORMATS = {ending: each for endings, each in _FORMATS.items() for ending in endings.split()}
RASTER_DRIVERS = {"tif": "GTiff", "tiff": "GTiff", "img": "HFA", "png": "PNG", "gpkg": "GPKG", "sdat": "SAGA"}
WITH_STYLES = (".gpkg", ".sqlite", ".db")
DATABASES = (*WITH_STYLES, ".gdb")
DOCUMENTS = (".kml", ".kmz", ".gml", ".xlsx", ".ods")
"""These hold several layers too, but can only be written whole."""
OWN_STYLE = "Saved by Rooftrace with its result"
"""The description of a saved style that is not the user's."""
RESULT_MARK = "ROOFTRACE_RESULT"
"""In the metadata of a table that is not named after its file: the name of the result that it is part of."""

_FORMULA = re.compile(r"[\t\r]|\s*(of:)?[=+\-@]")
_NEGATIVE_NUMBER = re.compile(r"-\d+([.,]\d+)?([eE][-+]?\d+)?")
_Format = TypeVar("_Format")


def _by_ending(path: str, formats: Mapping[str, _Format]) -> _Format:
    ending = os.path.splitext(path)[1].lower().lstrip(".")
    if ending not in formats:
        names = {"name": os.path.basename(path), "endings": ", ".join(f".{each}" for each in formats)}
        raise OutputError(tr("Cannot write {name} in that format. End its name in one of {endings}.", **names))
    return formats[ending]


def raster_driver(path: str) -> str:
    """GDAL's name for the format of a raster output. Raises OutputError for an unknown ending."""
    return _by_ending(path, RASTER_DRIVERS)


def vector_format(path: str) -> VectorFormat:
    """That of a vector output, which may name its layer. Raises OutputError for an unknown ending."""
    return _by_ending(split_options(path)[0], VECTOR_FORMATS)


def default_layer_name(file: str) -> str:
    """The file's own name, but for a beginning that a GeoPackage forbids."""
    stem = os.path.splitext(os.path.basename(file))[0]
    return re.sub(r"^(\W|gpkg|sqlite_)+", "", stem) or "layer"


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula.

    >>> [spreadsheet_text(text) for text in ("=1+1", "-1+1", "-1.5", "a=b")]
    ["'=1+1", "'-1+1", '-1.5', 'a=b']
    """
    return f"'{text}" if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text) else text
