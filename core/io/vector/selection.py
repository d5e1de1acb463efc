"""The part of a raster that a run covers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from operator import and_

import numpy as np
from osgeo import ogr
from scipy import ndimage

from ...errors import InputError
from ...geometry.wkb import to_wkb
from ...runtime.translation import tr
from ...tiles.coverage import Coverage, Tiles
from ...tiles.window import Window
from ..grid import Box, Grid, box_around, corners, span_of
from .layers import Area, burn_numbered
from .reprojection import Reprojector
from .rows import Features

_MIN_CELL_PX = 32
_MAX_CELLS_ACROSS = 4096
# In pixels. Borders are often drawn through the centres of pixels, where both sides could claim them.
_OFF_CENTRE = (0.0137, 0.0071)


@dataclass(frozen=True)
class Selection:
    """An extent and an area of interest, both optional and in the raster's CRS. What lies in both is selected."""

    extent: Box | None = None
    area: Area | None = None
    extent_shape: Area | None = None
    """For an extent given in another CRS, its own shape. `extent` is then the box around that."""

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

    def holds(self, grid: Grid, pixels: np.ndarray) -> np.ndarray:
        """Which of these pixels, (n, 2) as column and row, are selected. Adjoining selections never share one."""
        low = pixels.min(axis=0)
        columns, rows = (np.ptp(pixels, axis=0) + 1).tolist()
        x, y = grid.to_map(low[None] + _OFF_CENTRE)[0].tolist()
        around = replace(grid, transform=(x, *grid.transform[1:3], y, *grid.transform[4:]), shape=(rows, columns))
        held = np.ones(len(pixels), bool)
        if self.extent:
            xy = around.to_map(pixels - low + 0.5)
            held &= ((xy >= self.extent[:2]) & (xy < self.extent[2:])).all(axis=1)
        for area in filter(None, (self.area, self.extent_shape)):
            held &= area.covers(around)[tuple((pixels - low).T[::-1])]
        return held

    def coverage(self, grid: Grid) -> Coverage:
        """Boxes around all the selected pixels."""
        window = self.window(grid)
        return _touched(self.area, grid, window).within(window) if self.area else Coverage([window])

    def grown(self, margin: float) -> Selection:
        """Wider by `margin`, in the CRS's units."""
        extent = self.extent and box_around(corners(self.extent) + margin * corners((-1, -1, 1, 1)))
        shapes = map(ogr.CreateGeometryFromWkb, self.area.geometries if self.area else ())
        return Selection(extent, self.area and Area(shape.Buffer(margin, 2).ExportToWkb() for shape in shapes))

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
    reprojector = Reprojector(layer.crs_wkt, crs_wkt, layer.name, near=near)
    placed = []
    failure = None
    for wkb in filter(None, (feature.wkb for feature in layer.rows)):
        failure = failure or _outside("AOI", near)
        try:
            moved = reprojector.wkb(wkb)
        except InputError as error:
            failure = error
            continue
        if reprojector.is_identity or not ogr.CreateGeometryFromWkb(moved).IsEmpty():
            placed.append(moved)
    if failure and not placed:
        raise failure
    return Area(placed)


def place_rectangle(extent: Box, extent_wkt: str, crs_wkt: str, near: Box) -> Area:
    """A rectangle of another CRS, in that of a raster that covers `near`."""
    moved = Reprojector(extent_wkt, crs_wkt, "EXTENT", near=near).wkb(to_wkb([corners(extent)]))
    if ogr.CreateGeometryFromWkb(moved).IsEmpty():
        raise _outside("EXTENT", near)
    return Area([moved])


def _touched(area: Area, grid: Grid, window: Window) -> Coverage:
    """Coarse cells around the area, so that a corridor does not count as its bounding box."""
    cell_px = max(_MIN_CELL_PX, -(-max(window.shape) // _MAX_CELLS_ACROSS))
    transform = np.array(grid.part(window).transform) * (2 * (1, cell_px, cell_px))
    rows, columns = (-(-side // cell_px) for side in window.shape)
    shapes = ((1, ogr.CreateGeometryFromWkb(wkb)) for wkb in area.geometries)
    cells = burn_numbered(shapes, Grid(tuple(transform.tolist()), (rows, columns)), all_touched=True)
    # GDAL may pass over a cell that an edge only grazes.
    return Coverage.of_cells(ndimage.maximum_filter(cells, 3) > 0, window, cell_px)
