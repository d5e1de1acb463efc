"""Painting polygons on a grid."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array, ogr

from ...errors import InputError
from ...geometry.boxes import meet_box
from ...runtime.translation import tr, translatable
from ..gdal_calls import convert_errors, memory_vectors
from ..grid import Box, Grid, box_around
from .repair import collect, thin_around

_CANNOT_PAINT = translatable("Cannot rasterise the polygons ({cause}). Repair them with Fix geometries.")


def burn_numbered(numbered: Iterable[tuple[int, Any]], grid: Grid, *, all_touched: bool = False) -> np.ndarray:
    """The number of the last of these OGR geometries at each pixel's centre, or anywhere in it; else 0."""
    dataset = memory_vectors()
    layer = dataset.CreateLayer("numbered")
    layer.CreateField(ogr.FieldDefn("number", ogr.OFTInteger))
    definition = layer.GetLayerDefn()
    for number, geometry in numbered:
        feature = ogr.Feature(definition)
        feature.SetGeometry(geometry)
        feature.SetFieldString(0, str(number))
        layer.CreateFeature(feature)
    painted = np.zeros(grid.shape, np.int32)
    if layer.GetFeatureCount():
        with convert_errors(InputError, _CANNOT_PAINT):
            canvas = gdal_array.OpenArray(painted)
            canvas.SetGeoTransform(grid.transform)
            gdal.RasterizeLayer(canvas, [1], layer, options=["ATTRIBUTE=number", f"ALL_TOUCHED={all_touched}"])
            canvas.FlushCache()
    return painted


class Area:
    """Polygons, given as WKB in the CRS of the grids that they are painted on."""

    def __init__(self, geometries: Iterable[bytes]) -> None:
        shapes = [ogr.CreateGeometryFromWkb(wkb).GetLinearGeometry() for wkb in geometries]
        shapes = [collect([shape]) for shape in shapes if not shape.IsEmpty() and shape.GetDimension() == 2]
        if not shapes:
            raise InputError(tr("The area of interest (AOI) has no polygons. Choose a layer that has some."))
        self.geometries = [bytes(shape.ExportToWkb()) for shape in shapes]
        self._boxes = np.array([shape.GetEnvelope() for shape in shapes])[:, [0, 2, 1, 3]]

    @property
    def box(self) -> Box:
        """Around all the polygons."""
        return box_around(self._boxes.reshape(-1, 2))

    def covers(self, grid: Grid) -> np.ndarray:
        """Which pixels have their centre within a polygon."""
        box = grid.box()
        shapes = (
            ogr.CreateGeometryFromWkb(self.geometries[index]) for index in np.flatnonzero(meet_box(self._boxes, box))
        )
        return burn_numbered(((1, thin_around(shape, box)) for shape in shapes), grid) > 0
