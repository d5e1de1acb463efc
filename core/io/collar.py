"""Black or white margins that a file does not tag as no data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..window import Window
from .raster import Raster

_MAP_SIDE = 1024
_LOSSY_TOLERANCE = 6
# A glaring roof or a deep shadow may be cut by the image's edge too, but over far less of it.
_LEAST_BORDER_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Collar:
    """Pixels of one value, within a coarse map of where that value reaches in from the raster's edge."""

    value: float
    tolerance: float
    reach: np.ndarray
    raster_shape: tuple[int, int]

    def covers(self, values: np.ndarray, window: Window) -> np.ndarray:
        rows = np.arange(window.top, window.bottom) * self.reach.shape[0] // self.raster_shape[0]
        columns = np.arange(window.left, window.right) * self.reach.shape[1] // self.raster_shape[1]
        within = self.reach[rows][:, columns]
        return within & _has_value(values, self.value, self.tolerance) if within.any() else within


def _has_value(values: np.ndarray, value: float, tolerance: float) -> np.ndarray:
    return ((values >= value - tolerance) & (values <= value + tolerance)).all(axis=0)


def _border(image: np.ndarray) -> np.ndarray:
    return np.concatenate([image[0], image[-1], image[:, 0], image[:, -1]])


def find_collar(raster: Raster, numbers: Sequence[int]) -> Collar | None:
    """Look for a margin of pure black, pure white or a customary filler that holds a corner of the raster."""
    rows, columns = raster.grid.shape
    if min(rows, columns) < 16:
        return None
    band = raster.bands[numbers[0] - 1]
    fillers = [0.0, -9999.0]
    if band.dtype.kind in "iu":
        fillers += [float(np.iinfo(band.dtype).max), float(np.iinfo(band.dtype).min)]
    tolerance = _LOSSY_TOLERANCE if raster.is_lossy else 0
    corners = [Window(top, left, top + 4, left + 4) for top in (0, rows - 4) for left in (0, columns - 4)]
    patches = [raster.read(corner, numbers) for corner in corners]
    for value in dict.fromkeys(fillers):
        # A corner is enough to rule out nearly every raster without reading the rest of it.
        if not any(_has_value(patch, value, tolerance / 3).mean() >= 0.5 for patch in patches):
            continue
        thinned = raster.read(raster.grid.bounds, numbers, (min(rows, _MAP_SIDE), min(columns, _MAP_SIDE)))
        regions, _ = ndimage.label(_has_value(thinned, value, tolerance / 3))
        at_corners = regions[[0, 0, -1, -1], [0, -1, 0, -1]]
        reach = np.isin(regions, at_corners[at_corners > 0])
        # A tagged value needs no collar, except where compression has smeared it.
        if _border(reach).mean() >= _LEAST_BORDER_SHARE and (value != band.nodata or tolerance):
            return Collar(value, tolerance, ndimage.binary_dilation(reach, iterations=3), (rows, columns))
    return None
