"""Files that hold several layers: what is in one, and putting tables and styles into one."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from osgeo import gdal, ogr

from ...errors import InputError, OutputError
from ...feedback import Feedback
from ...runtime.translation import tr
from ..folders import require_room
from ..formats import OWN_STYLE, RESULT_MARK, default_layer_name
from ..gdal_calls import close, ignore_errors, open_dataset, writing

_STYLES = "layer_styles"
# What GDAL and QGIS keep about the layers.
_HOUSEKEEPING = ("gpkg_", "rtree_", "sqlite_", "ogr_empty_table", _STYLES)
_VIEWS = "SELECT name FROM sqlite_master WHERE type = 'view'"
_TABLES = "SELECT name FROM sqlite_master WHERE type = 'table'"
_RASTERS = "SELECT table_name FROM gpkg_contents WHERE data_type NOT IN ('features', 'attributes')"
_STYLE_FIELDS = "f_table_catalog f_table_schema f_table_name f_geometry_column styleName styleQML styleSLD"
_STYLE_FIELDS += " useAsDefault description owner ui update_time"


class Contents(NamedTuple):
    """Names in lower case. Each of the `tables` comes with the name of the result that it is part of, if any."""

    tables: dict[str, str]
    rasters: set[str]
    views: set[str]


def read_contents(file: str) -> Contents | None:
    """None for a file that is damaged."""
    try:
        dataset = open_dataset(file, gdal.OF_VECTOR | gdal.OF_RASTER)
    except InputError as error:
        if "is locked" in str(error):
            raise OutputError(
                tr("Another program is writing to {path}. Wait for it, or close it.", path=file)
            ) from None
        return None
    with writing(file):
        tables = {layer.GetName().lower(): _result_of(layer, file).lower() for layer in _layers(dataset)}
        driver = dataset.GetDriver().ShortName
        views = _names(dataset, _VIEWS) if driver in ("GPKG", "SQLite") else set()
        rasters = set()
        if driver == "GPKG":
            rasters = _names(dataset, _RASTERS)
            # GDAL does not list the tables that are not registered, such as QGIS's projects.
            unlisted = _names(dataset, _TABLES) - rasters - set(tables)
            tables.update({name: "" for name in unlisted if not name.startswith(_HOUSEKEEPING)})
    return Contents(tables, rasters, views)


def _layers(dataset: Any) -> list[Any]:
    layers = map(dataset.GetLayer, range(dataset.GetLayerCount()))
    return [layer for layer in layers if not layer.GetName().lower().startswith(_HOUSEKEEPING)]


def _result_of(layer: Any, file: str) -> str:
    is_extraction = layer.GetName() == "buildings" and layer.FindFieldIndex("orientation_deg", True) >= 0
    return default_layer_name(file) if is_extraction else layer.GetMetadataItem(RESULT_MARK) or ""


def _names(dataset: Any, query: str) -> set[str]:
    rows = dataset.ExecuteSQL(query)
    try:
        return {row.GetField(0).lower() for row in rows}
    finally:
        dataset.ReleaseResultSet(rows)


@contextmanager
def transaction(file: str) -> Iterator[Any]:
    """The open dataset. What is done to it is kept only if the block ends well."""
    with writing(file):
        dataset = open_dataset(file, gdal.OF_VECTOR, update=True)
    try:
        with writing(file):
            dataset.StartTransaction(os.path.isdir(file))
        with writing(file):
            yield dataset
            dataset.FlushCache()
        with writing(file):
            dataset.CommitTransaction()
    except BaseException:
        with ignore_errors():
            dataset.RollbackTransaction()
        with ignore_errors():
            # As it closes the file, GDAL would give the earlier table the extent and triggers of the one undone.
            dataset.ExecuteSQL("PRAGMA query_only = ON")
        raise
    finally:
        with ignore_errors():
            close(dataset)


def copy_tables(staged: str, dataset: Any, table: str, style: str, feedback: Feedback) -> None:
    """Replace one `table` of the dataset by that of the file `staged`, or without a name all of them."""
    for index in reversed(range(dataset.GetLayerCount())):
        name = dataset.GetLayer(index).GetName().lower()
        if name == table.lower() or not (table or name.startswith(_HOUSEKEEPING)):
            # A full disk would end the transaction, after which GDAL goes on deleting. So the journal must have room.
            require_room(staged, os.path.getsize(dataset.GetDescription()) + 2 * os.path.getsize(staged))
            dataset.DeleteLayer(index)
    source = open_dataset(staged, gdal.OF_VECTOR)
    for layer in _layers(source):
        _copy_layer(layer, dataset, feedback)
    _put_style(dataset, [layer.GetName() for layer in _layers(source)], style)


def _copy_layer(layer: Any, dataset: Any, feedback: Feedback) -> None:
    """Not CopyLayer or ogr2ogr, which commit as they go."""
    columns = {"FID": layer.GetFIDColumn(), "GEOMETRY_NAME": layer.GetGeometryColumn(), "LAUNDER": "NO"}
    options = [f"{option}={value}" for option, value in columns.items() if value]
    copy = dataset.CreateLayer(layer.GetName(), layer.GetSpatialRef(), layer.GetGeomType(), options)
    copy.SetMetadata(layer.GetMetadata())
    copy.CreateFields(layer.schema)
    for feature in layer:
        feedback.check_cancelled()
        row = ogr.Feature(copy.GetLayerDefn())
        row.SetFrom(feature)
        row.SetFID(feature.GetFID())
        if copy.CreateFeature(row) != 0:
            raise RuntimeError(gdal.GetLastErrorMsg())


def carry_styles(earlier: str, staged: str, style: str) -> None:
    """Give the file `staged` the styles that are saved in the file that it replaces, and our own `style`."""
    saved = None
    with ignore_errors():
        source = open_dataset(earlier, gdal.OF_VECTOR)
        saved = source.GetLayerByName(_STYLES)
    if saved is not None or style:
        with transaction(staged) as dataset:
            if saved is not None:
                _copy_layer(saved, dataset, Feedback())
            _put_style(dataset, [layer.GetName() for layer in _layers(dataset)], style)


def _put_style(dataset: Any, tables: list[str], style: str) -> None:
    """In place of our earlier one. A table for which the user has saved a style gets none."""
    styles = None
    with ignore_errors():
        styles = dataset.GetLayerByName(_STYLES)
    if styles is None and style:
        styles = dataset.CreateLayer(_STYLES, geom_type=ogr.wkbNone, options=["FID=id"])
        types = {"useAsDefault": ogr.OFTInteger, "update_time": ogr.OFTDateTime}
        styles.CreateFields([ogr.FieldDefn(name, types.get(name, ogr.OFTString)) for name in _STYLE_FIELDS.split()])
    for table in tables if styles is not None else ():
        styles.ResetReading()
        saved = {row.GetFID(): row["description"] == OWN_STYLE for row in styles if row["f_table_name"] == table}
        for number in filter(saved.get, saved):
            styles.DeleteFeature(number)
        if style and all(saved.values()):
            row = ogr.Feature(styles.GetLayerDefn())
            column = dataset.GetLayerByName(table).GetGeometryColumn()
            for name, value in zip(
                _STYLE_FIELDS.split(), ("", "", table, column, "Rooftrace", style, "", 1, OWN_STYLE)
            ):
                row.SetField(name, value)
            styles.CreateFeature(row)
