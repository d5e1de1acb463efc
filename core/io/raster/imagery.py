"""Any raster as tiles on a north-up working grid of square pixels, with one radiometric scaling."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Iterable, Iterator
from typing import Any, Callable

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ...features.resampling import fill_from_nearest, read_resampled
from ...feedback import Feedback
from ...runtime.translation import tr
from ...settings.shared import Reading
from ...tiles.scaling import Scaling, fit_scaling
from ...tiles.tile import RGB, Role, Tile, nearest_role
from ...tiles.window import Window
from ..grid import Grid, box_around
from ..ground import reproject
from .dataset import Raster, Source
from .pixels import PixelReader
from .remapping import remap

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

_COARSEST_M = 3.0
_FINEST_M = 0.002
_MAX_UPSAMPLING = 8
_MAX_SAMPLE_TRIES = 4000
_WARP_LATTICE_PX = 32
_ROW_SLACK = 2.5


def _spread_cells(bounds: Window, count: int, size: int) -> Iterator[Window]:
    """Cells of the grid, in an order whose every beginning is spread evenly (the R2 sequence)."""
    rows, columns = (side // size for side in bounds.snapped(size).shape)
    steps = np.arange(_MAX_SAMPLE_TRIES)[:, None] * (0.5698402909980532, 0.7548776662466927)
    cells = map(tuple, ((0.5 + steps) % 1 * (rows, columns)).astype(int).tolist())
    if rows * columns <= max(count, _MAX_SAMPLE_TRIES):
        cells = itertools.chain(cells, itertools.product(range(rows), range(columns)))  # type: ignore[assignment]
    for row, column in dict.fromkeys(cells):
        yield Window(row * size, column * size, (row + 1) * size, (column + 1) * size).intersection(bounds)


class Imagery:
    """The `Scene` of a raster file. `choose_pixel_m` gives the working pixel size for the source's."""

    def __init__(
        self, source: Source, reading: Reading, choose_pixel_m: Callable[[float], float], feedback: Feedback
    ) -> None:
        self._map: Map = map
        assumed_pixel_m = reading.source_pixel_m or reading.pixel_m
        self.raster = Raster(source, feedback, pixel_m=assumed_pixel_m)
        source_pixel_m = self.raster.grid.pixel_m()
        self.pixel_m = reading.pixel_m or choose_pixel_m(source_pixel_m)
        _check_pixel_sizes(source_pixel_m, self.pixel_m)
        self._pixels = PixelReader(self.raster, feedback, bands=reading.bands, find_collars=reading.find_collar)
        self.roles = self._pixels.roles
        self.is_photograph = self.raster.bands[0].dtype == np.uint8 and reading.black is None
        self._squared = self.raster.grid.resampled(self.pixel_m)
        self.grid = self._north_up_grid()
        self.bounds = self.grid.bounds
        # Control points cannot be copied to a result, which is rectified instead.
        self.output_grid = self.grid if self.raster.is_warped else self.raster.grid
        feedback.info(
            tr(
                "Pixel size: {source:.3g} m in the image, {working:.3g} m for the analysis.",
                source=source_pixel_m,
                working=self.pixel_m,
            )
        )
        if self.raster.is_warped:
            feedback.warn(tr("The image is placed by control points or a sensor model, without regard to terrain."))
        self.scaling = self._fit_scaling(reading, feedback)

    def _north_up_grid(self) -> Grid:
        if not self.raster.is_warped:
            grid = self._squared
            return grid if grid.is_north_up else grid.north_up(grid.box(), self.pixel_m)
        lattice = np.mgrid[0:1:9j, 0:1:9j].reshape(2, -1).T * self.raster.grid.shape[::-1]
        return self._squared.north_up(box_around(self.raster.warp(lattice)), self.pixel_m)

    def _fit_scaling(self, reading: Reading, feedback: Feedback) -> Scaling:
        if reading.black is not None and reading.white is not None:
            return Scaling((reading.black,) * len(self.roles), (reading.white,) * len(self.roles))
        samples = []
        for _, values, valid in self._sample(64, 128):
            feedback.check_cancelled()
            samples.append(values[:, valid][:, :: 3 if self.bounds.size > 2**16 else 1])
        visible = sorted({self.roles.index(nearest_role(role, self.roles)) for role in RGB})
        scaling = fit_scaling(np.concatenate(samples, axis=1), visible=visible)
        green = self.roles.index(nearest_role(Role.GREEN, self.roles))
        black, white = scaling.black[green], scaling.white[green]
        feedback.info(tr("Values from about {black:.4g} to {white:.4g} span black to white.", black=black, white=white))
        return scaling

    def _sample(self, count: int, size_px: int) -> Iterator[tuple[Window, np.ndarray, np.ndarray]]:
        found, cells = 0, _spread_cells(self.bounds, count, size_px)
        while batch := list(itertools.islice(cells, count - found)):
            # From the top down: PNG and JPEG are decoded from their start again after every step back.
            read = {window: self._read(window) for window in sorted(batch)}
            for window in batch:
                values, valid = read.pop(window)
                if valid.any():
                    found += 1
                    yield window, values, valid
        if not found:
            raise InputError(
                tr(
                    "Found only no data in {path}. Check its no-data value and alpha band, "
                    "or clip it to the part that holds imagery.",
                    path=self.raster.path,
                )
            )

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        return self._map(function, items)

    def mapping_with(self, parallel_map: Map) -> Imagery:
        """A copy to fit on. The original stays free of threads, so that it can be sent to a cluster."""
        scene = copy.copy(self)
        scene._map = parallel_map
        return scene

    def keep_rows(self, tile_px: int) -> None:
        """Prepare for reading tiles of this size row by row."""
        self.raster.keep_rows(_ROW_SLACK * tile_px * self.raster.grid.shape[0] / self.bounds.shape[0])

    def sample(self, count: int, size_px: int) -> Iterator[Tile]:
        return (self._tile(*found) for found in self._sample(count, size_px))

    def read(self, window: Window) -> Tile:
        window = window.intersection(self.bounds)
        return self._tile(window, *self._read(window))

    def read_output_valid(self, window: Window) -> np.ndarray:
        """Which pixels of a window of `output_grid` hold data."""
        return self._read(window)[1] if self.raster.is_warped else self._pixels.read_valid(window)

    def to_pixels(self, xy: np.ndarray, crs_wkt: str) -> np.ndarray:
        return self.grid.to_pixels(reproject(xy, crs_wkt, self.grid.crs_wkt))

    def _tile(self, window: Window, values: np.ndarray, valid: np.ndarray) -> Tile:
        return Tile(fill_from_nearest(values, valid), valid, self.roles, self.scaling, self.pixel_m, window)

    def _read_squared(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        return read_resampled(self._pixels.read, self.raster.grid.shape, self._squared.shape, window)

    def _read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        if window.size and self.grid is self._squared:
            return self._read_squared(window)
        values, valid = np.zeros((len(self.roles), *window.shape), np.float32), np.zeros(window.shape, bool)
        if not window.size:
            return values, valid
        x, y = self._positions(window)
        needed = (
            Window(int(y.min()), int(x.min()), int(y.max()), int(x.max())).grown(4).intersection(self._squared.bounds)
        )
        if not needed.size:
            return values, valid
        turned, turned_valid = self._read_squared(needed)
        x, y = (x - needed.left - 0.5).astype(np.float32), (y - needed.top - 0.5).astype(np.float32)
        return remap(fill_from_nearest(turned, turned_valid), turned_valid, x, y)

    def _positions(self, window: Window) -> list[np.ndarray]:
        """x and y, on the source's axes, of each working pixel's centre: exact on a lattice, linear between."""
        step = _WARP_LATTICE_PX
        whole = window.snapped(step)
        rows, columns = np.mgrid[whole.top : whole.bottom + 1 : step, whole.left : whole.right + 1 : step]
        xy = self.grid.to_map(np.column_stack([columns.ravel(), rows.ravel()]) + 0.5)
        if self.raster.is_warped:
            scale = np.divide(self._squared.shape, self.raster.grid.shape)[::-1]
            pixels = self.raster.warp(xy, to_pixels=True) * scale
        else:
            pixels = self._squared.to_pixels(xy)
        between = np.mgrid[window.slices_in(whole)] / step
        return [ndimage.map_coordinates(axis.reshape(rows.shape), between, order=1) for axis in pixels.T]


def _check_pixel_sizes(source_m: float, working_m: float) -> None:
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
