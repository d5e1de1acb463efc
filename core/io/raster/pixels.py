"""A raster's pixels by role, and which of them hold data, on the file's own grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...tiles.tile import RGB
from ...tiles.window import Window
from .bands import BandLayout
from .dataset import Band, Raster

# Float rasters are often filled with the type's extreme, tagged with a rounded copy of it or not at all.
_ABSURD = 1e30


def holds_data(values: np.ndarray, bands: Sequence[Band], *, ranges: Sequence[tuple[float, float]] = ()) -> np.ndarray:
    """Where (bands, rows, columns) are neither NaN, nor tagged as no data, nor all within one of `ranges`."""
    valid = np.ones(values.shape[1:], bool)
    if values.dtype.kind == "f":
        valid &= (np.abs(values) < _ABSURD).all(axis=0)
    tagged = [(layer, band.nodata) for layer, band in zip(values, bands) if band.nodata is not None]
    tagged = [(layer, nodata) for layer, nodata in tagged if abs(nodata) < _ABSURD]
    if tagged:
        hits = np.array([layer == nodata for layer, nodata in tagged])
        # Shadow and glare drive single bands to the ends of the range: only all of them together mean no data.
        is_real_value = tagged[0][1] in (0, 255, 65535)
        valid &= ~(hits.all(axis=0) if is_real_value else hits.any(axis=0))
    for low, high in ranges:
        valid &= ~((values >= low) & (values <= high)).all(axis=0)
    return valid


@dataclass(frozen=True)
class Filler:
    """What margins are filled with: one value, or one for each band.

    It varies by `noise` within them, and by `smear` beside the imagery.
    """

    value: tuple[float, ...]
    noise: float = 0
    smear: float = 0
    in_any_band: bool = False
    """Whether one band that has it suffices."""

    def matches(self, values: np.ndarray, tolerance: float) -> np.ndarray:
        """Where (bands, rows, columns) lie within `tolerance` of it."""
        pairs = zip(values, np.broadcast_to(self.value, len(values)).tolist())
        hits = [(layer >= value - tolerance) & (layer <= value + tolerance) for layer, value in pairs]
        return np.any(hits, axis=0) if self.in_any_band else np.all(hits, axis=0)


@dataclass(frozen=True, eq=False)
class Collar:
    """Pixels of a filler, within a coarse map of where it reaches in from the edge of `part` of the raster."""

    filler: Filler
    reach: np.ndarray
    part: Window

    def covers(self, values: np.ndarray, window: Window) -> np.ndarray:
        """Which pixels of a window within `part` are margin."""
        rows, columns = (
            np.arange(span.start, span.stop) * cells // side
            for span, cells, side in zip(window.slices_in(self.part), self.reach.shape, self.part.shape)
        )
        within = self.reach[rows][:, columns]
        return within & self.filler.matches(values, self.filler.smear) if within.any() else within


@dataclass(frozen=True)
class PixelReader:
    """Applies palette, alpha, mask band, no-data values, collars and, with `has_gaps`, the coverage."""

    raster: Raster
    layout: BandLayout
    has_gaps: bool = True
    collars: tuple[Collar, ...] = ()

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Values (bands, rows, columns) in the order of the roles and the file's data type, and their validity."""
        values, valid = self.read_marked(window)
        for collar in self.collars:
            if (shared := window.intersection(collar.part)).size:
                rows, columns = shared.slices_in(window)
                valid[rows, columns] &= ~collar.covers(values[:, rows, columns], shared)
        return values, valid

    def read_marked(self, window: Window, *, shape: tuple[int, int] | None = None) -> tuple[np.ndarray, np.ndarray]:
        """As `read`, but without regard to collars, and thinned to `shape` if that is given."""
        raster = self.raster
        source = self.raster.source
        numbers = self.layout.numbers if raster.palette is None else (1,)
        values = raster.read(window, numbers, shape=shape)
        valid = holds_data(values, [raster.bands[number - 1] for number in numbers], ranges=source.nodata_ranges)
        if raster.palette is not None:
            entries = raster.palette.take(values[0], axis=0, mode="clip")
            valid &= entries[..., 3] > 0
            values = np.stack([entries[..., RGB.index(role) if role in RGB else 0] for role in self.layout.roles])
        if self.layout.alpha is not None:
            valid &= raster.read(window, [self.layout.alpha], shape=shape)[0] > 0
        if raster.has_mask_band:
            valid &= raster.read_mask_band(window, shape=shape)
        if source.hidden_colours:
            shown = raster.read(window, source.shown_bands, shape=shape)
            valid &= ~np.any([Filler(colour).matches(shown, 0) for colour in source.hidden_colours], axis=0)
        if self.has_gaps:
            valid &= raster.coverage.covers(window, shape=shape)
        return values, valid

    def read_valid(self, window: Window) -> np.ndarray:
        """The validity alone, without reading where the file's description settles it."""
        raster = self.raster
        source = self.raster.source
        stored = raster.coverage.covers(window) if self.has_gaps else np.ones(window.shape, bool)
        may_lack_data = any(band.nodata is not None or band.dtype.kind == "f" for band in raster.bands)
        marks = (self.layout.alpha, self.collars, raster.has_mask_band, source.nodata_ranges, source.hidden_colours)
        if stored.any() and (may_lack_data or any(marks) or raster.palette is not None):
            return self.read(window)[1]
        return stored
