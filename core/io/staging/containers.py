"""Files that hold several layers: what is in one, and putting a table into one."""

from __future__ import annotations

import os
from typing import Any, NamedTuple

from osgeo import gdal, ogr

from ...errors import OutputError
from ...feedback import Feedback
from ..gdal_calls import convert_errors, ignore_errors, open_dataset

# What GDAL and QGIS keep about the layers, and make anew.
_HOUSEKEEPING = ("gpkg_", "rtree_", "sqlite_", "ogr_empty_table", "layer_styles")


class Contents(NamedTuple):
    """Names in lower case. `footprints` are the `tables` that an extraction wrote."""

    tables: frozenset[str] = frozenset()
    rasters: frozenset[str] = frozenset()
    views: frozenset[str] = frozenset()
    footprints: frozenset[str] = frozenset()


def read_contents(file: str) -> Contents | None:
    """None for a file that GDAL cannot open."""
    with ignore_errors():
        return _contents(open_dataset(file, gdal.OF_VECTOR | gdal.OF_RASTER))
    return None


def _contents(dataset: Any) -> Contents:
    layers = {layer.GetName().lower(): layer for layer in map(dataset.GetLayer, range(dataset.GetLayerCount()))}
    tables, rasters, views = set(layers), set(), set()
    driver = dataset.GetDriver().ShortName
    if driver in ("GPKG", "SQLite"):
        views = _names(dataset, "SELECT name FROM sqlite_master WHERE type = 'view'")
    if driver == "GPKG":
        rasters = _names(
            dataset, "SELECT table_name FROM gpkg_contents WHERE data_type NOT IN ('features', 'attributes')"
        )
        # GDAL does not list the tables that are not registered, such as QGIS's projects.
        tables |= _names(dataset, "SELECT name FROM sqlite_master WHERE type = 'table'")
    footprints = {name for name, layer in layers.items() if layer.FindFieldIndex("orientation_deg", True) >= 0}
    tables = {name for name in tables - rasters if not name.startswith(_HOUSEKEEPING)}
    return Contents(*map(frozenset, (tables, rasters - tables, views, footprints)))


def _names(dataset: Any, query: str) -> set[str]:
    rows = dataset.ExecuteSQL(query)
    try:
        return {row.GetField(0).lower() for row in rows}
    finally:
        dataset.ReleaseResultSet(rows)


def copy_table(staged: str, container: str, table: str, feedback: Feedback) -> None:
    """Put the only layer of `staged` into `container` as `table`. If that fails, an earlier table stays."""
    source = target = None
    try:
        with convert_errors(OutputError):
            source = open_dataset(staged, gdal.OF_VECTOR)
            target = open_dataset(container, gdal.OF_VECTOR, update=True)
            target.StartTransaction(os.path.isdir(container))
        try:
            with convert_errors(OutputError):
                _replace_layer(source.GetLayer(0), target, table, feedback)
            with convert_errors(OutputError):
                target.CommitTransaction()
        except BaseException:
            with ignore_errors():
                target.RollbackTransaction()
            raise
    finally:
        with ignore_errors():
            source = target = None


def _replace_layer(layer: Any, target: Any, table: str, feedback: Feedback) -> None:
    for index in reversed(range(target.GetLayerCount())):
        if target.GetLayer(index).GetName().lower() == table.lower():
            target.DeleteLayer(index)
    columns = {"FID": layer.GetFIDColumn(), "GEOMETRY_NAME": layer.GetGeometryColumn()}
    options = [f"{option}={name}" for option, name in columns.items() if name]
    if target.GetDriver().ShortName == "SQLite":
        options.append("LAUNDER=NO")
    # Not CopyLayer, which wants transactions of its own.
    copy = target.CreateLayer(table, layer.GetSpatialRef(), layer.GetGeomType(), options)
    copy.CreateFields(layer.schema)
    definition = copy.GetLayerDefn()
    for feature in layer:
        feedback.check_cancelled()
        row = ogr.Feature(definition)
        row.SetFrom(feature)
        row.SetFID(feature.GetFID())
        if copy.CreateFeature(row) != 0:
            raise RuntimeError(gdal.GetLastErrorMsg())
