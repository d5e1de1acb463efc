"""A raster's pixels on a north-up grid of square pixels in metres."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ...features.resampling import Axis, fill_from_nearest, read_resampled
from ...geometry.matrix2x2 import apply_matrix, inverse
from ...runtime.translation import tr
from ...tiles.coverage import Coverage
from ...tiles.window import Window
from ..grid import Grid, box_around
from .pixels import PixelReader
from .remapping import remap

_COARSEST_M = 3.0
_FINEST_M = 0.002
_MAX_UPSAMPLING = 8
_WARP_LATTICE_PX = 32
# Corners often lie at simple fractions of a pixel. Rounding at none of those, noise in the last digit decides nothing.
_ROUNDING = 0.4871


class WorkingGrid:
    """Resamples `pixels` to `pixel_m` along the file's own axes, and then turns or rectifies them if need be.

    With `anchor_px`, the grid starts at a corner of the map's own lattice of cells of that size, before the raster
    does. A margin or a crop then moves neither the pixels nor the cells on the ground.
    """

    def __init__(self, pixels: PixelReader, pixel_m: float, *, anchor_px: int = 0) -> None:
        self.pixels = pixels
        raster = pixels.raster
        self._squared = raster.grid.resampled(pixel_m)
        is_turned = bool(raster.warp) or not raster.grid.is_north_up
        if anchor_px:
            kept = raster.grid.has_sides_of(pixel_m)
            self._squared = anchored(raster.grid, pixel_m, cell_px=1 if is_turned else anchor_px, kept=kept)
        self._axes = _axes_between(raster.grid, self._squared, is_anchored=bool(anchor_px))
        self.grid = self._turned(pixel_m, anchor_px) if is_turned else self._squared
        self.source_coverage = raster.coverage if pixels.has_gaps else Coverage([raster.grid.bounds])
        self.coverage = self.carry_over(self.source_coverage)

    def _turned(self, pixel_m: float, anchor_px: int) -> Grid:
        raster = self.pixels.raster
        box = box_around(raster.warp.lattice(raster.grid.shape, 9)[1]) if raster.warp else self._squared.box()
        grid = self._squared.north_up(box, pixel_m)
        if not anchor_px:
            return grid
        is_only_flipped = np.allclose(abs(grid.axes), abs(self._squared.axes), rtol=0, atol=1e-6 * grid.axes.max())
        return anchored(grid, pixel_m, cell_px=anchor_px, kept=(is_only_flipped, is_only_flipped))

    def carry_over(self, coverage: Coverage) -> Coverage:
        """A coverage of the file's grid, on this one."""
        source = self.pixels.raster.grid
        if self.pixels.raster.warp:
            return Coverage([self.grid.bounds])
        return coverage.moved(lambda xy: self.grid.to_pixels(source.to_map(xy)), 1).within(self.grid.bounds)

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Float32 values (bands, rows, columns) and their validity, for a window within the grid."""
        if self.coverage.touches(window):
            if self.grid is self._squared:
                return self._read_squared(window)
            x, y = self._positions(window)
            needed = Window(int(y.min()), int(x.min()), int(y.max()), int(x.max())).grown(4)
            if (needed := needed.intersection(self._squared.bounds)).size:
                values, valid = self._read_squared(needed)
                x = (x - needed.left - 0.5).astype(np.float32)
                y = (y - needed.top - 0.5).astype(np.float32)
                return remap(fill_from_nearest(values, valid), valid, x, y)
        return np.zeros((len(self.pixels.layout.roles), *window.shape), np.float32), np.zeros(window.shape, bool)

    def _read_squared(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        return read_resampled(self.pixels.read, *self._axes, window)

    def _positions(self, window: Window) -> list[np.ndarray]:
        """x and y, on the source's axes, of each working pixel's centre: exact on a lattice, linear between."""
        step = _WARP_LATTICE_PX
        whole = window.snapped(step)
        rows, columns = np.mgrid[whole.top : whole.bottom + 1 : step, whole.left : whole.right + 1 : step]
        xy = self.grid.to_map(np.column_stack([columns.ravel(), rows.ravel()]) + 0.5)
        pixels = self._squared.to_pixels(xy)
        if self.pixels.raster.warp:
            down, across = self._axes
            exact = (self.pixels.raster.warp.to_pixels(xy) - (across.start, down.start)) / (across.step, down.step)
            pixels = np.where(np.isfinite(exact), exact, pixels)
        between = np.mgrid[window.slices_in(whole)] / step
        return [ndimage.map_coordinates(axis.reshape(rows.shape), between, order=1) for axis in pixels.T]


def anchored(grid: Grid, pixel_m: float, *, cell_px: int = 1, kept: tuple[bool, bool] = (False, False)) -> Grid:
    """A grid over the same ground, along the same axes, whose first pixel starts a cell of a lattice through (0, 0).

    Its pixels are `pixel_m` wide and high, but along the axes that are `kept` (x, y) they remain those of `grid`.

    >>> anchored(Grid((10.2, 0.1, 0, 0, 0, -0.1), (30, 30)), 0.5, cell_px=8).box()
    (8.0, -3.0, 13.5, 0.0)
    """
    old_steps = np.hypot(*grid.axes.T)
    exact_steps = old_steps * pixel_m / np.array(grid.pixel_sides_m()[::-1])
    # The scale of a CRS changes from place to place. Rounded, the step is the same for an image and for a part of it.
    steps = np.where(kept, old_steps, [float(f"{step:.3g}") for step in exact_steps])
    axes = grid.axes * (steps / old_steps)[:, None]
    corner = apply_matrix(np.array([grid.transform[::3]]), inverse(axes))[0]
    first_pixel = np.floor(corner + np.where(kept, _ROUNDING, 1e-4))
    lead_px = first_pixel % cell_px + np.where(kept, 0, corner - first_pixel)
    x, y = (grid.transform[::3] - apply_matrix(lead_px[None], axes)[0]).tolist()
    columns, rows = np.ceil(lead_px + grid.shape[::-1] * (old_steps / steps) - 1e-4).astype(int).tolist()
    along, down = axes.tolist()
    return replace(grid, transform=(x, along[0], down[0], y, along[1], down[1]), shape=(rows, columns))


def _axes_between(source: Grid, target: Grid, *, is_anchored: bool) -> tuple[Axis, Axis]:
    """Where the rows and the columns of `target` lie on `source`."""
    if is_anchored:
        # Rounded, so that pixels that are kept are not interpolated.
        top, left = source.to_pixels(np.array([target.transform[::3]]))[0, ::-1].round(5).tolist()
        down, across = (np.hypot(*target.axes.T) / np.hypot(*source.axes.T))[::-1].tolist()
    else:
        top = left = 0
        down, across = np.divide(source.shape, target.shape).tolist()
    rows = Axis(source.shape[0], down, top, repeats_edge=not is_anchored)
    return rows, Axis(source.shape[1], across, left, repeats_edge=not is_anchored)


def check_pixel_sizes(source_m: float, working_m: float) -> None:
    """Refuse imagery that cannot show buildings, and a working size that it cannot fill."""
    if source_m > _COARSEST_M * 1.01:
        raise InputError(
            tr(
                "The image's pixels are {size:.3g} m wide, too coarse to show buildings. Use imagery of "
                "{coarsest:g} m or finer. If that size is wrong, assign the right CRS or, without one, "
                "set SOURCE_PIXEL_SIZE.",
                size=source_m,
                coarsest=_COARSEST_M,
            )
        )
    if source_m < _FINEST_M:
        raise InputError(
            tr("By its CRS the image's pixels are only {size:.2g} m wide. Assign the right CRS.", size=source_m)
        )
    if source_m > _MAX_UPSAMPLING * working_m:
        raise InputError(
            tr(
                "PIXEL_SIZE is {working:g} m, but the image's pixels are {source:.3g} m and hold no such detail. "
                "Leave it empty, or give at least {least:.2g}.",
                working=working_m,
                source=source_m,
                least=source_m / _MAX_UPSAMPLING,
            )
        )
