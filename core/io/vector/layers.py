"""Reading polygons, and painting them on a grid."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array, ogr

from ...errors import InputError
from ...runtime.translation import tr, translatable
from ..formats import is_query, split_options
from ..gdal_calls import convert_errors, memory_vectors, open_dataset
from ..grid import Box, Grid, box_around
from .repair import collect, thin_around
from .text_tables import first_text, is_text_table

_BAD_FILTER = translatable("Cannot apply the filter of {path} ({cause}). Correct what follows |subset=.")


def spatial_layer_names(dataset: Any) -> list[str]:
    """Without the plain tables, in which QGIS keeps styles and projects."""
    layers = map(dataset.GetLayer, range(dataset.GetLayerCount()))
    return [layer.GetName() for layer in layers if layer.GetGeomType() != ogr.wkbNone]


def _open_vectors(file: str) -> Any:
    """Also a zipped or gzipped file, and lines of GeoJSON under any name, as Microsoft's footprints come."""
    name, lower = file, file.lower()
    if os.path.isfile(file):
        if lower.endswith(".gz"):
            name = f"/vsigzip/{file}"
        elif lower.endswith(".zip"):
            name = f"/vsizip/{file}"
        if (is_text_table(file) or lower.endswith((".jsonl", ".ndjson"))) and first_text(file)[0].lstrip()[:1] == "{":
            name = f"GeoJSONSeq:{name}"
    return open_dataset(name, gdal.OF_VECTOR)


def layer_names(file: str) -> list[str]:
    """Of the layers with geometries in a vector file."""
    return spatial_layer_names(_open_vectors(file))


def several_layers(file: str, names: list[str]) -> InputError:
    """The error for a file of which one layer must be named."""
    return InputError(tr("{path} has the layers {names}. Name one as {path}|layername=<name>.", path=file, names=names))


def open_layer(path: str) -> tuple[Any, Any]:
    """The dataset, which must be kept while the layer is used, and the layer.

    Takes a source as QGIS writes it: `|layername=` or `|layerid=` chooses the layer, and `|subset=` filters it.
    """
    file, options = split_options(path)
    dataset, subset = _open_vectors(file), options.get("subset", "")
    if is_query(subset):
        raise InputError(tr("The filter of {path} is a query. Give a condition, or save its result first.", path=file))
    layer = _chosen_layer(dataset, file, options)
    if subset:
        with convert_errors(InputError, _BAD_FILTER, path=file):
            layer.SetAttributeFilter(subset)
            layer.GetNextFeature()  # A database reads the filter only now.
            layer.ResetReading()
    return dataset, layer


def _chosen_layer(dataset: Any, file: str, options: dict[str, str]) -> Any:
    names, name, number = spatial_layer_names(dataset), options.get("layername", ""), options.get("layerid", "")
    if not names and is_text_table(file):
        raise InputError(
            tr(
                "{path} has no column of WKT. If it holds coordinates in another form, load it with "
                "Layer > Add Layer > Add Delimited Text Layer, and choose that layer.",
                path=file,
            )
        )
    if not names:
        raise InputError(tr("{path} has no layer with geometries. Choose another file.", path=file))
    if not name and number:
        is_there = number.isdecimal() and int(number) < dataset.GetLayerCount()
        name = dataset.GetLayer(int(number)).GetName() if is_there else number
    chosen = [name] if name in names else [each for each in names if name.lower() in ("", each.lower())]
    if len(chosen) != 1:
        raise several_layers(file, names)
    return dataset.GetLayerByName(chosen[0])


def burn(layer: Any, grid: Grid, *, attribute: str | None = None) -> np.ndarray:
    """Paint the pixels whose centres lie in the layer's polygons: with 1 (uint8), or with an attribute (int32)."""
    painted = np.zeros(grid.shape, np.int32 if attribute else np.uint8)
    with convert_errors(
        InputError, translatable("Cannot rasterise the polygons ({cause}). Repair them with Fix geometries.")
    ):
        canvas = gdal_array.OpenArray(painted)
        canvas.SetGeoTransform(grid.transform)
        if layer.GetSpatialRef() is not None:
            canvas.SetSpatialRef(layer.GetSpatialRef())
        layer.SetSpatialFilterRect(*grid.box())
        if attribute:
            gdal.RasterizeLayer(canvas, [1], layer, options=[f"ATTRIBUTE={attribute}"])
        else:
            gdal.RasterizeLayer(canvas, [1], layer, burn_values=[1])
        layer.SetSpatialFilter(None)
        canvas.FlushCache()
    return painted


def burn_numbered(numbered: Iterable[tuple[int, Any]], grid: Grid) -> np.ndarray:
    """At each pixel's centre, the number of the last of these OGR geometries there; else 0."""
    dataset = memory_vectors()
    layer = dataset.CreateLayer("numbered")
    layer.CreateField(ogr.FieldDefn("number", ogr.OFTInteger))
    definition = layer.GetLayerDefn()
    for number, geometry in numbered:
        feature = ogr.Feature(definition)
        feature.SetGeometry(geometry)
        feature.SetFieldString(0, str(number))
        layer.CreateFeature(feature)
    return burn(layer, grid, attribute="number") if layer.GetFeatureCount() else np.zeros(grid.shape, np.int32)


class Area:
    """Polygons, given as WKB in the CRS of the grids that they are painted on."""

    def __init__(self, geometries: Iterable[bytes], name: str = "") -> None:
        shapes = [ogr.CreateGeometryFromWkb(wkb).GetLinearGeometry() for wkb in geometries]
        shapes = [collect([shape]) for shape in shapes if not shape.IsEmpty() and shape.GetDimension() == 2]
        if not shapes:
            if name:
                raise InputError(tr("{name} has no polygons. Choose a layer that has some.", name=name))
            raise InputError(tr("The area of interest (AOI) has no polygons. Choose a layer that has some."))
        self.geometries = [bytes(shape.ExportToWkb()) for shape in shapes]
        self._boxes = np.array([shape.GetEnvelope() for shape in shapes])[:, [0, 2, 1, 3]]

    @property
    def box(self) -> Box:
        """Around all the polygons."""
        return box_around(self._boxes.reshape(-1, 2))

    def covers(self, grid: Grid) -> np.ndarray:
        """Which pixels have their centre within a polygon."""
        return self.numbers(grid) > 0

    def numbers(self, grid: Grid) -> np.ndarray:
        """Each pixel's polygon, counted from 1; 0 outside them all."""
        box = grid.box()
        near = (self._boxes[:, :2] <= box[2:]).all(axis=1) & (self._boxes[:, 2:] >= box[:2]).all(axis=1)
        indices = np.flatnonzero(near).tolist()
        shapes = (thin_around(ogr.CreateGeometryFromWkb(self.geometries[index]), box) for index in indices)
        return burn_numbered(zip((index + 1 for index in indices), shapes), grid)
