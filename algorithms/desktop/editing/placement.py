"""Between a layer's coordinates and the pixels that the network works on."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from qgis.core import Qgis, QgsPointXY

from ....core.geometry.polygons import Polygon
from ....core.io.grid import Grid
from .buffer import from_rings, rings_of


class Placement(NamedTuple):
    """`to_image` takes the layer's CRS to that of `grid`, by the project's choice of datum transformation."""

    to_image: Any
    grid: Grid

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        """Points shaped (n, 2)."""
        return self.grid.to_pixels(_moved(xy, self.to_image, Qgis.TransformDirection.Forward))

    def to_layer(self, pixels: np.ndarray) -> np.ndarray:
        """The reverse of `to_pixels`."""
        return _moved(self.grid.to_map(pixels), self.to_image, Qgis.TransformDirection.Reverse)

    def outlines(self, shapes: Iterable[Any]) -> list[Polygon]:
        """The rings of each shape that has any, in pixels."""
        return [[self.to_pixels(ring) for ring in rings] for rings in map(rings_of, shapes) if rings]

    def shape(self, polygon: Polygon) -> Any:
        """A polygon in pixels, as a shape of the layer."""
        return from_rings([self.to_layer(ring) for ring in polygon])


def _moved(xy: np.ndarray, transform: Any, direction: Any) -> np.ndarray:
    if transform.isShortCircuited() or not transform.isValid():
        return xy
    points = (transform.transform(QgsPointXY(x, y), direction) for x, y in xy.tolist())
    return np.array([(point.x(), point.y()) for point in points])
