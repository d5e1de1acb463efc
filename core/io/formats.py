"""The formats that results are written in, by file name."""

from __future__ import annotations

import os

from ..errors import OutputError
from ..runtime.translation import tr

RASTER_DRIVERS = {"tif": "GTiff", "tiff": "GTiff", "img": "HFA", "png": "PNG", "gpkg": "GPKG", "sdat": "SAGA"}
VECTOR_DRIVERS = {"gpkg": "GPKG", "shp": "ESRI Shapefile", "geojson": "GeoJSON", "json": "GeoJSON", "fgb": "FlatGeobuf"}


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
    return _driver(path, RASTER_DRIVERS)


def vector_driver(path: str) -> str:
    return _driver(path, VECTOR_DRIVERS)
