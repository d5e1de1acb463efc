"""The formats that results are written in, by file name."""

from __future__ import annotations

import os
import re

from ..errors import OutputError
from ..runtime.translation import tr

RASTER_DRIVERS = {"tif": "GTiff", "tiff": "GTiff", "img": "HFA", "png": "PNG", "gpkg": "GPKG", "sdat": "SAGA"}
VECTOR_DRIVERS = {
    "gpkg": "GPKG",
    "shp": "ESRI Shapefile",
    "fgb": "FlatGeobuf",
    **dict.fromkeys(("parquet", "geoparquet"), "Parquet"),
    **dict.fromkeys(("geojson", "json"), "GeoJSON"),
    **dict.fromkeys(("geojsonl", "geojsons"), "GeoJSONSeq"),
    **dict.fromkeys(("sqlite", "db"), "SQLite"),
    "gdb": "OpenFileGDB",
    "gml": "GML",
    "kml": "KML",
    "kmz": "LIBKML",
    **dict.fromkeys(("tab", "mif"), "MapInfo File"),
    "dxf": "DXF",
    "dgn": "DGN",
    "sql": "PGDUMP",
    "xml": "GeoRSS",
    "gxt": "Geoconcept",
    "ili": "Interlis 1",
    "csv": "CSV",
    "xlsx": "XLSX",
    "ods": "ODS",
}
SPREADSHEETS = ("CSV", "XLSX", "ODS")
"""The drivers whose files open in a program that runs formulas."""

_OPTION = re.compile(r"\|(layername|layerid|subset|geometrytype|uniquegeometrytype|option:\w+)=", re.IGNORECASE)
_FORMULA = re.compile(r"[\t\r]|\s*(of:)?[=+\-@]")
_NEGATIVE_NUMBER = re.compile(r"-\d+([.,]\d+)?([eE][-+]?\d+)?")


def _driver(path: str, drivers: dict[str, str]) -> str:
    suffix = os.path.splitext(path)[1].lower().lstrip(".")
    if suffix not in drivers:
        endings = ", ".join(f".{each}" for each in drivers)
        raise OutputError(
            tr(
                "Cannot write {name} in that format. End its name in one of {endings}.",
                name=os.path.basename(path),
                endings=endings,
            )
        )
    return drivers[suffix]


def raster_driver(path: str) -> str:
    """GDAL's name for the format of a raster output. Raises OutputError for an unknown ending."""
    return _driver(path, RASTER_DRIVERS)


def vector_driver(path: str) -> str:
    """As `raster_driver`, for a vector output, which may name its layer."""
    return _driver(split_layer(path)[0], VECTOR_DRIVERS)


def split_options(source: str) -> tuple[str, dict[str, str]]:
    """The file of a source as QGIS writes it, and the options after it, by their names in lower case.

    >>> split_options("a|b.gpkg|layername=roads|subset=name || ref = 'A1'")
    ('a|b.gpkg', {'layername': 'roads', 'subset': "name || ref = 'A1'"})
    """
    file, *parts = _OPTION.split(source)
    return file, dict(zip(map(str.lower, parts[::2]), parts[1::2]))


def split_layer(source: str) -> tuple[str, str]:
    """The file and the layer's name, or "", of QGIS's `file|layername=name`."""
    file, options = split_options(source)
    return file, options.get("layername", "")


def is_query(subset: str) -> bool:
    """Whether a layer's filter is a whole SQL query, which may read any table, and not just a condition."""
    return bool(re.match(r"\s*(select|with)\s", subset, re.IGNORECASE))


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
