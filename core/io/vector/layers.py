"""Reading polygons, and painting them on a grid."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, Callable

import numpy as np
from osgeo import gdal, gdal_array, ogr, osr

from ...errors import InputError
from ...runtime.translation import tr, translatable
from ..gdal_calls import convert_errors, memory_vectors, open_dataset, reading, spatial_reference, wkt_of
from ..grid import Box, Grid, box_around


def spatial_layer_names(dataset: Any) -> list[str]:
    """Without the plain tables, in which QGIS keeps styles and projects."""
    layers = map(dataset.GetLayer, range(dataset.GetLayerCount()))
    return [layer.GetName() for layer in layers if layer.GetGeomType() != ogr.wkbNone]


def open_layer(path: str) -> tuple[Any, Any]:
    """The dataset, which must be kept while the layer is used, and the layer. Takes QGIS's `file|layername=x`."""
    file, _, name = path.partition("|layername=")
    dataset = open_dataset(file, gdal.OF_VECTOR)
    names = spatial_layer_names(dataset)
    if not names:
        raise InputError(tr("{path} has no layer with geometries. Choose another file.", path=file))
    if (name and name not in names) or (not name and len(names) != 1):
        raise InputError(
            tr("{path} has the layers {names}. Name one as {path}|layername=<name>.", path=file, names=names)
        )
    return dataset, dataset.GetLayerByName(name or names[0])


def each_feature(layer: Any, path: str) -> Iterator[tuple[Any, bytes]]:
    """Each OGR feature, and its WKB, which is empty where it has no geometry."""
    while True:
        with reading(path):
            feature = layer.GetNextFeature()
            if feature is None:
                return
            geometry = feature.GetGeometryRef()
            wkb = b"" if geometry is None else bytes(geometry.ExportToIsoWkb())
        yield feature, wkb


def read_geometries(path: str, crs_wkt: str) -> Iterator[bytes]:
    """The layer's geometries as WKB in the CRS `crs_wkt`."""
    _dataset, layer = open_layer(path)
    move = wkb_reprojector(path, wkt_of(layer.GetSpatialRef()), crs_wkt)
    for _, wkb in each_feature(layer, path):
        if wkb:
            yield move(wkb)


def wkb_reprojector(path: str, source_wkt: str, target_wkt: str) -> Callable[[bytes], bytes]:
    """What brings a WKB geometry of the file `path` into another CRS. Where either is unknown, it stays."""
    source, target = spatial_reference(source_wkt), spatial_reference(target_wkt)
    if source is None or target is None or source.IsSame(target):
        return lambda wkb: wkb
    message = translatable("Cannot bring {path} from {source} into {target} ({cause}). Check the CRS of each layer.")
    moving = partial(convert_errors, InputError, message, path=path, source=source.GetName(), target=target.GetName())
    with moving():
        transformation = osr.CoordinateTransformation(source, target)

    def move(wkb: bytes) -> bytes:
        with moving():
            geometry = ogr.CreateGeometryFromWkb(wkb)
            if geometry.Transform(transformation) != 0:
                raise RuntimeError(tr("its coordinates do not fit the former"))
            return bytes(geometry.ExportToIsoWkb())

    return move


def storable_crs(driver: str, crs_wkt: str) -> str:
    """The CRS to write in. GeoJSON names a CRS by its EPSG code alone, and without one is read as WGS 84."""
    crs = spatial_reference(crs_wkt)
    is_lost = driver == "GeoJSON" and crs is not None and not crs.IsLocal() and crs.GetAuthorityName(None) != "EPSG"
    return wkt_of(spatial_reference("EPSG:4326")) if is_lost else crs_wkt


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
        shapes = [shape for shape in shapes if not shape.IsEmpty() and shape.GetDimension() == 2]
        if not shapes:
            if name:
                raise InputError(tr("{name} has no polygons. Choose a layer that has some.", name=name))
            raise InputError(tr("The area of interest (AOI) has no polygons. Choose a layer that has some."))
        self.geometries = [bytes(shape.ExportToWkb()) for shape in shapes]
        self._boxes = np.array([shape.GetEnvelope() for shape in shapes])[:, [0, 2, 1, 3]]

    @property
    def box(self) -> Box:
        return box_around(self._boxes.reshape(-1, 2))

    def covers(self, grid: Grid) -> np.ndarray:
        return self.numbers(grid) > 0

    def numbers(self, grid: Grid) -> np.ndarray:
        """Each pixel's polygon, counted from 1; 0 outside them all."""
        box = grid.box()
        near = (self._boxes[:, :2] <= box[2:]).all(axis=1) & (self._boxes[:, 2:] >= box[:2]).all(axis=1)
        indices = np.flatnonzero(near).tolist()
        return burn_numbered(
            ((index + 1, ogr.CreateGeometryFromWkb(self.geometries[index])) for index in indices), grid
        )


def feature_count(path: str) -> int | None:
    """How many features can really be read from the file's only layer; None if it is damaged."""
    try:
        _dataset, layer = open_layer(path)
        with reading(path):
            return sum(1 for _ in layer)
    except InputError:
        return None
