"""A raster's pixels on a north-up grid of square pixels in metres."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ...features.resampling import fill_from_nearest, read_resampled
from ...runtime.translation import tr
from ...tiles.coverage import Coverage
from ...tiles.window import Window
from ..grid import box_around
from .pixels import PixelReader
from .remapping import remap

_COARSEST_M = 3.0
_FINEST_M = 0.002
_MAX_UPSAMPLING = 8
_WARP_LATTICE_PX = 32


class WorkingGrid:
    """Resamples `pixels` to `pixel_m` along the file's own axes, and then turns or rectifies them if need be."""

    def __init__(self, pixels: PixelReader, pixel_m: float) -> None:
        self.pixels, raster = pixels, pixels.raster
        self.grid = self._squared = raster.grid.resampled(pixel_m)
        if raster.warp:
            self.grid = self._squared.north_up(box_around(raster.warp.lattice(raster.grid.shape, 9)[1]), pixel_m)
        elif not self._squared.is_north_up:
            self.grid = self._squared.north_up(self._squared.box(), pixel_m)
        self.source_coverage = raster.coverage if pixels.has_gaps else Coverage([raster.grid.bounds])
        self.coverage = self.carry_over(self.source_coverage)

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
                x, y = (x - needed.left - 0.5).astype(np.float32), (y - needed.top - 0.5).astype(np.float32)
                return remap(fill_from_nearest(values, valid), valid, x, y)
        return np.zeros((len(self.pixels.layout.roles), *window.shape), np.float32), np.zeros(window.shape, bool)

    def _read_squared(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        return read_resampled(self.pixels.read, self.pixels.raster.grid.shape, self._squared.shape, window)

    def _positions(self, window: Window) -> list[np.ndarray]:
        """x and y, on the source's axes, of each working pixel's centre: exact on a lattice, linear between."""
        step = _WARP_LATTICE_PX
        whole = window.snapped(step)
        rows, columns = np.mgrid[whole.top : whole.bottom + 1 : step, whole.left : whole.right + 1 : step]
        xy = self.grid.to_map(np.column_stack([columns.ravel(), rows.ravel()]) + 0.5)
        pixels, raster = self._squared.to_pixels(xy), self.pixels.raster
        if raster.warp:
            exact = raster.warp.to_pixels(xy) * np.divide(self._squared.shape, raster.grid.shape)[::-1]
            pixels = np.where(np.isfinite(exact), exact, pixels)
        between = np.mgrid[window.slices_in(whole)] / step
        return [ndimage.map_coordinates(axis.reshape(rows.shape), between, order=1) for axis in pixels.T]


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
