"""Where a raster's pixels lie."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..geometry.matrix2x2 import apply_matrix, inverse
from ..runtime.translation import tr
from ..tiles.window import Window
from .ground import Ground

Box = tuple[float, float, float, float]
"""xmin, ymin, xmax, ymax."""

# Resampling blurs, so pixels this close to the wanted size are kept.
_CLOSE_ENOUGH = 0.01


def corners(box: Box) -> np.ndarray:
    """Its four corners as (x, y), anticlockwise from the least."""
    xmin, ymin, xmax, ymax = box
    return np.array([[xmin, ymin], [xmax, ymin], [xmax, ymax], [xmin, ymax]], float)


def box_around(xy: np.ndarray) -> Box:
    """The smallest box that holds points shaped (n, 2)."""
    (xmin, ymin), (xmax, ymax) = xy.min(axis=0).tolist(), xy.max(axis=0).tolist()
    return xmin, ymin, xmax, ymax


def span_of(box: Box) -> str:
    """A box in words, for a message."""
    return tr(
        "x {xmin:.9g} to {xmax:.9g}, y {ymin:.9g} to {ymax:.9g}", xmin=box[0], ymin=box[1], xmax=box[2], ymax=box[3]
    )


@dataclass(frozen=True)
class Grid:
    """A GDAL geotransform, a shape (rows, columns) and a CRS. Without a CRS, one map unit is `unit_m` metres."""

    transform: tuple[float, ...]
    shape: tuple[int, int]
    crs_wkt: str = ""
    unit_m: float = 1.0

    @property
    def bounds(self) -> Window:
        """All of its pixels."""
        return Window(0, 0, *self.shape)

    @property
    def is_north_up(self) -> bool:
        """Whether rows run east and columns south."""
        _, width, row_skew, _, column_skew, height = self.transform
        return width > 0 > height and row_skew == column_skew == 0

    @property
    def axes(self) -> np.ndarray:
        """The map vectors of one step along a row, and of one down a column."""
        _, width, row_skew, _, column_skew, height = self.transform
        return np.array([[width, column_skew], [row_skew, height]])

    def to_map(self, pixels: np.ndarray) -> np.ndarray:
        """(x, y) in pixels from the top left corner, shaped (n, 2), to map coordinates."""
        return apply_matrix(pixels, self.axes) + self.transform[::3]

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        """The reverse of `to_map`."""
        return apply_matrix(xy - self.transform[::3], inverse(self.axes))

    def box(self, window: Window | None = None) -> Box:
        """The box around a window, or around the whole grid."""
        top, left, bottom, right = window or self.bounds
        return box_around(self.to_map(corners((left, top, right, bottom))))

    def window(self, box: Box) -> Window:
        """The pixels that `box` touches; of size 0 where it misses the grid."""
        left, top, right, bottom = np.clip(box_around(self.to_pixels(corners(box))), -1, max(self.shape) + 1).round(4)
        return Window(math.floor(top), math.floor(left), math.ceil(bottom), math.ceil(right)).intersection(self.bounds)

    def part(self, window: Window) -> Grid:
        """The grid of a window alone."""
        x, y = self.to_map(np.array([[window.left, window.top]], float))[0].tolist()
        return replace(self, transform=(x, *self.transform[1:3], y, *self.transform[4:]), shape=window.shape)

    def ground(self) -> Ground:
        """The local scale of its CRS."""
        return Ground(self.crs_wkt, self.unit_m)

    def _metric(self) -> np.ndarray:
        return self.ground().metric(*self.to_map(np.array([self.shape[::-1]]) / 2)[0])

    def pixel_sides_m(self) -> tuple[float, float]:
        """Height and width of a pixel on the ground, at the grid's centre."""
        width, height = np.hypot(*(self.axes @ self._metric()).T).tolist()
        return height, width

    def pixel_m(self) -> float:
        """The side of a square with a pixel's area on the ground."""
        return float(f"{math.sqrt(abs(np.linalg.det(self.axes @ self._metric()))):.6g}")

    def has_sides_of(self, pixel_m: float) -> tuple[bool, bool]:
        """Whether its pixels are near enough to that size to be kept: in width, and in height."""
        is_high, is_wide = (abs(side_m / pixel_m - 1) < _CLOSE_ENOUGH for side_m in self.pixel_sides_m())
        return is_wide, is_high

    def resampled(self, pixel_m: float) -> Grid:
        """The same ground along the same axes, in square pixels of `pixel_m`."""
        rows, columns = (
            count if is_kept else max(1, round(count * side_m / pixel_m))
            for count, side_m, is_kept in zip(self.shape, self.pixel_sides_m(), self.has_sides_of(pixel_m)[::-1])
        )
        return self.with_shape((rows, columns))

    def with_shape(self, shape: tuple[int, int]) -> Grid:
        """The same ground in another number of rows and columns."""
        along, down = (self.axes * [[self.shape[1] / shape[1]], [self.shape[0] / shape[0]]]).tolist()
        x, y = self.transform[::3]
        return replace(self, transform=(x, along[0], down[0], y, along[1], down[1]), shape=shape)

    def north_up(self, box: Box, pixel_m: float) -> Grid:
        """A north-up grid of square pixels over `box`."""
        xmin, ymin, xmax, ymax = box
        width, height = (pixel_m / np.hypot(*self._metric())).tolist()
        rows, columns = max(1, round((ymax - ymin) / height)), max(1, round((xmax - xmin) / width))
        transform = (xmin, (xmax - xmin) / columns, 0.0, ymax, 0.0, (ymin - ymax) / rows)
        return replace(self, transform=transform, shape=(rows, columns))
