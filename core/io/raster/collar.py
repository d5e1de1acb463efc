"""Black or white margins that a file does not tag as no data."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Callable, Optional

import numpy as np
from scipy import ndimage

from ...tiles.window import Window
from .dataset import Band, Raster

Read = Callable[[Window, Optional[tuple[int, int]]], tuple[np.ndarray, np.ndarray]]
"""A window's values, thinned to a shape if one is given, and where the file says that they are data."""

_PROBES_ACROSS, _PROBE_PX = 7, 4
_MAP_SIDE, _STRIP_CELLS = 1024, 16
# A fine map decodes every block. Beyond this many pixels the map is coarse, and decodes a block for each cell.
_MAX_DECODED, _COARSE_MAP_SIDE = 2**28, 64
# A glaring roof or a deep shadow may be cut by the image's edge too, but over far less of it.
_MIN_EDGE_SHARE, _MIN_EDGE_M = 0.1, 100


@dataclass(frozen=True)
class Filler:
    """A value that margins are filled with. It varies by `noise` within them, and by `smear` beside the imagery."""

    value: float
    noise: float
    smear: float

    def matches(self, values: np.ndarray, tolerance: float) -> np.ndarray:
        return ((values >= self.value - tolerance) & (values <= self.value + tolerance)).all(axis=0)


@dataclass(frozen=True, eq=False)
class Collar:
    """Pixels of a filler, within a coarse map of where it reaches in from the edge."""

    filler: Filler
    reach: np.ndarray
    raster_shape: tuple[int, int]

    def covers(self, values: np.ndarray, window: Window) -> np.ndarray:
        rows = np.arange(window.top, window.bottom) * self.reach.shape[0] // self.raster_shape[0]
        columns = np.arange(window.left, window.right) * self.reach.shape[1] // self.raster_shape[1]
        within = self.reach[rows][:, columns]
        return within & self.filler.matches(values, self.filler.smear) if within.any() else within


def collars_of(raster: Raster, band: Band, read: Read) -> Iterator[Collar]:
    """Margins of pure black, pure white or a customary filler, along the raster's edge or that of its data."""
    if min(raster.grid.shape) < 16 or not (fillers := _suspects(raster, band, read)):
        return
    values, valid = _thinned(raster, read)
    cell_m = raster.grid.pixel_m() * (raster.grid.bounds.size / valid.size) ** 0.5
    for filler in fillers:
        filled = filler.matches(values, filler.noise)
        shown = valid | filled if filler.value == band.nodata else valid
        margin = _margin(filled & shown, _edge(shown), cell_m)
        if margin.any():
            valid = valid & ~margin
            yield Collar(filler, ndimage.binary_dilation(margin, iterations=3), raster.grid.shape)


def _fillers(band: Band, is_lossy: bool) -> list[Filler]:
    noises = {0.0: 0, -9999.0: 0}
    if band.dtype.kind in "iu":
        # Resampling rounds some of a white margin down by one.
        noises.update({float(np.iinfo(band.dtype).min): 0, float(np.iinfo(band.dtype).max): 1})
    if is_lossy:
        return [Filler(value, 2, 6) for value in noises]
    # A tagged value needs no collar, unless compression has smeared it.
    return [Filler(value, noise, noise) for value, noise in noises.items() if value != band.nodata]


def _suspects(raster: Raster, band: Band, read: Read) -> list[Filler]:
    """The fillers seen in a few small windows. These rule out nearly every raster without reading the rest of it."""
    tops, lefts = (np.linspace(0, side - _PROBE_PX, _PROBES_ACROSS).astype(int).tolist() for side in raster.grid.shape)
    windows = [Window(top, left, top + _PROBE_PX, left + _PROBE_PX) for top, left in itertools.product(tops, lefts)]
    fillers = _fillers(band, raster.is_lossy)

    def seen_in(probes: list[tuple[np.ndarray, np.ndarray]]) -> list[Filler]:
        return [
            filler
            for filler in fillers
            if any(
                (filler.matches(values, filler.noise) & (valid | (filler.value == band.nodata))).mean() >= 0.5
                for values, valid in probes
            )
        ]

    outer = [each for each in windows if each.top in (0, tops[-1]) or each.left in (0, lefts[-1])]
    probes = [read(window, None) for window in outer]
    if seen_in(probes) or not all(valid.all() for _, valid in probes):
        # The data ends short of the raster's edge, so a margin may lie anywhere.
        probes += [read(window, None) for window in windows if window not in outer]
    return seen_in(probes)


def _thinned(raster: Raster, read: Read) -> tuple[np.ndarray, np.ndarray]:
    """The whole raster at a map's size. It is read in strips, so that GDAL's cache serves a block to every band."""
    rows, columns = raster.grid.shape
    if raster.smallest_level_px > _MAX_DECODED:
        lines = np.linspace(0, rows - 1, min(rows, _COARSE_MAP_SIDE)).astype(int).tolist()
        strips = [_thinned_row(read, row, columns) for row in lines]
    else:
        height, width = min(rows, _MAP_SIDE), min(columns, _MAP_SIDE)
        cuts = [*range(0, height, _STRIP_CELLS), height]
        strips = [
            read(Window(start * rows // height, 0, stop * rows // height, columns), (stop - start, width))
            for start, stop in zip(cuts, cuts[1:])
        ]
    return np.concatenate([values for values, _ in strips], axis=1), np.concatenate([valid for _, valid in strips])


def _thinned_row(read: Read, row: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """With its first and last pixel, since a margin may be far narrower than a coarse cell."""
    values, valid = read(Window(row, 0, row + 1, columns), (1, min(columns, _COARSE_MAP_SIDE)))
    for end, column in ((0, 0), (-1, columns - 1)):
        values[..., [end]], valid[..., [end]] = read(Window(row, column, row + 1, column + 1), None)
    return values, valid


def _edge(valid: np.ndarray) -> np.ndarray:
    """The outermost cells that hold data."""
    inside = ndimage.binary_fill_holes(valid)
    return inside & ~ndimage.binary_erosion(inside)


def _margin(filled: np.ndarray, edge: np.ndarray, cell_m: float) -> np.ndarray:
    """The filled regions on the edge, if those that hold its corners or run far along it take up enough of it."""
    regions, count = ndimage.label(filled)
    contact = np.bincount(regions[edge & filled], minlength=count + 1)
    if not contact.any():
        return np.zeros_like(filled)
    is_telling = contact * cell_m >= _MIN_EDGE_M
    rows, columns = np.nonzero(edge)
    corners = [pick(diagonal) for diagonal in (rows + columns, rows - columns) for pick in (np.argmin, np.argmax)]
    is_telling[regions[rows[corners], columns[corners]]] = True
    if contact[is_telling].sum() < _MIN_EDGE_SHARE * np.count_nonzero(edge):
        return np.zeros_like(filled)
    return (contact > 0)[regions]
