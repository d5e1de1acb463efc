"""The part of a raster that a run covers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from operator import and_

import numpy as np
from osgeo import gdal, gdal_array, ogr
from scipy import ndimage

from ...errors import InputError
from ...geometry.wkb import to_wkb
from ...runtime.translation import tr
from ...tiles.coverage import Coverage, Tiles
from ...tiles.window import Window
from ..gdal_calls import convert_errors, memory_vectors
from ..grid import Box, Grid, corners, span_of
from .layers import Area
from .reprojection import Reprojector
from .rows import Features

_MIN_CELL_PX, _MAX_CELLS_ACROSS = 32, 4096


@dataclass(frozen=True)
class Selection:
    """An extent and an area of interest, both optional and in the raster's CRS. Results are clipped to both."""

    extent: Box | None = None
    area: Area | None = None

    def window(self, grid: Grid) -> Window:
        """The rectangle of `grid` around what is selected. An InputError if that misses the grid."""
        window = grid.bounds
        for name, box in (("EXTENT", self.extent), ("AOI", self.area.box if self.area else None)):
            if box is None:
                continue
            window = window.intersection(grid.window(box))
            if not window.size:
                raise _outside(name, grid.box(), is_on_image=bool(grid.window(box).size))
        return window

    def covers(self, grid: Grid, window: Window) -> np.ndarray:
        """Which pixels of a window, itself within `self.window(grid)`, are selected."""
        return self.area.covers(grid.part(window)) if self.area else np.ones(window.shape, bool)

    def tiles(self, grid: Grid, coverage: Coverage, size_px: int, *, from_corner: bool = False) -> Tiles:
        """The tiles of `self.window(grid)` that may hold selected data, found without reading a pixel.

        With `from_corner` they are tiles of `grid.part(self.window(grid))`, which a result is written on.
        """
        window = self.window(grid)
        parts = [coverage, _touched(self.area, grid, window)] if self.area else [coverage]
        if from_corner:
            parts = [Coverage(part.boxes - 2 * window[:2]) for part in parts]
            window = Window(0, 0, *window.shape)
        return reduce(and_, (part.tiles(window, size_px) for part in parts))


def _outside(parameter: str, image: Box, *, is_on_image: bool = False) -> InputError:
    problem = (
        tr("AOI lies outside EXTENT.")
        if is_on_image
        else tr("{parameter} lies outside the image.", parameter=parameter)
    )
    remedy = tr(
        "The image spans {span}. Choose an area that overlaps it, and check that area's CRS.", span=span_of(image)
    )
    return InputError(f"{problem} {remedy}")


def place_area(layer: Features, crs_wkt: str, near: Box) -> Area:
    """An area of interest in the CRS of a raster that covers `near`. Polygons beyond that CRS's reach are left out."""
    reprojector, placed, failure, count = Reprojector(layer.crs_wkt, crs_wkt, layer.name, near=near), [], None, 0
    for wkb in filter(None, (feature.wkb for feature in layer.rows)):
        count += 1
        try:
            moved = reprojector.wkb(wkb)
        except InputError as error:
            failure = error
            continue
        if reprojector.is_identity or not ogr.CreateGeometryFromWkb(moved).IsEmpty():
            placed.append(moved)
    if count and not placed:
        raise failure or _outside("AOI", near)
    return Area(placed)


def place_extent(extent: Box, extent_wkt: str, crs_wkt: str, near: Box) -> Box:
    """The box around a rectangle of another CRS, in that of a raster that covers `near`."""
    moved = Reprojector(extent_wkt, crs_wkt, "EXTENT", near=near).wkb(to_wkb([corners(extent)]))
    shape = ogr.CreateGeometryFromWkb(moved)
    if shape.IsEmpty():
        raise _outside("EXTENT", near)
    xmin, xmax, ymin, ymax = shape.GetEnvelope()
    return xmin, ymin, xmax, ymax


def _touched(area: Area, grid: Grid, window: Window) -> Coverage:
    """Coarse cells around the area, so that a corridor does not count as its bounding box."""
    cell_px = max(_MIN_CELL_PX, -(-max(window.shape) // _MAX_CELLS_ACROSS))
    cells = np.zeros([-(-side // cell_px) for side in window.shape], np.uint8)
    dataset = memory_vectors()
    layer = dataset.CreateLayer("area")
    with convert_errors(InputError):
        for wkb in area.geometries:
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(ogr.CreateGeometryFromWkb(wkb))
            layer.CreateFeature(feature)
        canvas = gdal_array.OpenArray(cells)
        canvas.SetGeoTransform((np.array(grid.part(window).transform) * (2 * (1, cell_px, cell_px))).tolist())
        gdal.RasterizeLayer(canvas, [1], layer, burn_values=[1], options=["ALL_TOUCHED=TRUE"])
        canvas.FlushCache()
    # GDAL may pass over a cell that an edge only grazes.
    return Coverage.of_cells(ndimage.maximum_filter(cells, 3) > 0, window, cell_px)
