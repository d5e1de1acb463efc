"""Anyone's building raster: a mask, probabilities, building ids, classes or colours."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...footprints.mask_values.colours import (
    find_legend,
    is_colour_photograph,
    nearest_colours,
    pack_colours,
    with_colours,
)
from ...footprints.mask_values.guessing import tell_meaning
from ...footprints.mask_values.meaning import listed
from ...footprints.mask_values.sample import ValueSample
from ...redaction import file_name
from ...runtime.translation import tr, translatable
from ...settings.class_names import building_classes
from ...settings.shared import MaskReading, MaskValues
from ...tiles.coverage import Coverage
from ...tiles.window import Window
from .address import MemoryVrt
from .bands import true_alpha
from .dataset import Raster, Source
from .pixels import holds_data

_SAMPLE_TILE_PX = 512
# Tiles are looked at in batches, until one shows something. The most telling few are kept.
_BATCH_TILES = 128
_MAX_BATCHES = 64
_KEPT_TILES = 8
_OF_ONE_BAND = (MaskValues.MASK, MaskValues.PROBABILITY)
_PHOTOGRAPH = translatable(
    "{path} looks like a photograph, not a map of buildings. Choose polygons or a mask, or find its buildings with "
    "Extract buildings. If it does hold probabilities, run Mask to footprints with VALUES set to probabilities."
)

_Ranked = tuple[bool, float, Window, np.ndarray, np.ndarray]
"""Whether a tile's values vary, and the highest; then the tile, its values and their validity."""


class Mask:
    """Reads windows, on the raster's own grid, as building ids and scores. The log says how its values were understood.

    `values` is what they were taken to be. Outside `coverage` there is no data, and outside `searched` no building.
    """

    def __init__(self, source: Source, reading: MaskReading, feedback: Feedback) -> None:
        self.raster = raster = _open_rectified(source, reading, feedback)
        self._name = source.path
        self.grid = raster.grid
        if reading.band > len(raster.bands):
            raise InputError(
                tr(
                    "BAND is {band}, but {path} has {count}. Choose one.",
                    band=reading.band,
                    path=raster.path,
                    count=len(raster.bands),
                )
            )
        self._threshold = reading.threshold
        self._alpha = true_alpha(raster) if raster.bands[-1].colour == "alpha" else None
        self._numbers: tuple[int, ...] = (reading.band,)
        self._legend: tuple[int, ...] = ()
        sample = self._choose_bands(reading, feedback)
        names = {} if self._is_colour else raster.class_names(self._numbers[0])
        self._meaning = tell_meaning(sample, reading, names, is_colour=self._is_colour, path=self._name)
        if self._legend and reading.building_values.strip():
            # A colour that is given exactly may have been shifted by JPEG.
            self._legend = with_colours(self._legend, self._meaning.classes)
        if self._meaning.is_photograph:
            raise InputError(tr(_PHOTOGRAPH, path=self._name))
        self.values = self._meaning.values
        found = self._interpret(sample.values, sample.valid)[0][sample.valid]
        # Rasterized layers often hold nothing but the buildings.
        self._lacks_ground = bool(found.size and found.all() and sample.valid.mean() < 0.9)
        # A sparse file omits blocks of ground too, unless it has a value for no data.
        is_tagged = raster.bands[reading.band - 1].nodata not in (None, 0) or self._alpha or raster.has_mask_band
        has_gaps = raster.is_mosaic or (is_tagged and not self._lacks_ground)
        is_zero_built = self._interpret(np.zeros((1, 1), np.int32), np.ones((1, 1), bool))[0].any()
        self.coverage = raster.coverage if has_gaps else Coverage([self.grid.bounds])
        self.searched = self.coverage if is_zero_built and not is_tagged else raster.coverage
        self._report(sample, feedback)

    def _choose_bands(self, reading: MaskReading, feedback: Feedback) -> ValueSample:
        """BAND, unless that is the first of several which together are colours or a network's classes."""
        bands = [band for band in self.raster.bands if band.number != self._alpha]
        if reading.band != 1 or len(bands) == 1 or reading.certain or reading.values in _OF_ONE_BAND:
            return self._sample(feedback)
        if named := building_classes({band.number: band.description for band in bands}):
            self._numbers = (named[0],)
            return self._sample(feedback)
        if len(bands) >= 3 and bands[0].dtype == np.uint8:
            self._numbers = (1, 2, 3)
            sample = self._sample(feedback)
            is_grey = (sample.values == (sample.values & 255) * 0x010101)[sample.valid].all()
            if is_grey and "#" not in reading.building_values:
                self._numbers = (1,)
                return ValueSample(sample.values & 255, sample.valid)
            if sample.is_drawn():
                return sample
            self._legend = find_legend(sample)
            if self._legend:
                return ValueSample(nearest_colours(sample.values, self._legend), sample.valid)
        pixels = self.raster.glimpse([band.number for band in bands]).reshape(len(bands), -1).astype(float)
        pixels = pixels[:, np.isfinite(pixels).all(axis=0)]
        if is_colour_photograph(pixels):
            raise InputError(tr(_PHOTOGRAPH, path=self._name))
        self._numbers = (bands[_likeliest_band(pixels)].number,)
        feedback.warn(
            tr(
                "{path} has several bands, and only band {band} is read. If that is wrong, set BAND and VALUES.",
                path=self._name,
                band=self._numbers[0],
            )
        )
        return self._sample(feedback)

    def _sample(self, feedback: Feedback) -> ValueSample:
        """The most telling tiles: those with the highest values among those that are not all one value."""

        def ranked(windows: list[Window]) -> Iterator[_Ranked]:
            for window in windows:
                feedback.check_cancelled()
                values, valid = self._read(window)
                if (shown := values[valid]).size:
                    yield bool(shown.min() < shown.max()), float(shown.max()), window, values, valid

        windows = self.raster.coverage.tiles(self.grid.bounds, _SAMPLE_TILE_PX).spread()
        kept: list[_Ranked] = []
        for _ in range(_MAX_BATCHES):
            batch = sorted(itertools.islice(windows, _BATCH_TILES))
            kept = heapq.nlargest(_KEPT_TILES, itertools.chain(kept, ranked(batch)), key=lambda tile: tile[:3])
            if not batch or (kept and kept[0][0]):
                break
        if not kept:
            return ValueSample(np.zeros((1, 1), np.int32), np.zeros((1, 1), bool))
        width = max(tile[2].shape[1] for tile in kept)
        stacks = zip(*([np.pad(part, [(0, 1), (0, width - part.shape[1])]) for part in tile[3:]] for tile in kept))
        return ValueSample(*map(np.concatenate, stacks))

    @property
    def _is_colour(self) -> bool:
        return len(self._numbers) == 3

    def _report(self, sample: ValueSample, feedback: Feedback) -> None:
        subject = self._name if self._is_colour else tr("Band {band} of {path}", band=self._numbers[0], path=self._name)
        told = self._meaning.describe(subject, self._threshold, is_colour=self._is_colour)
        if self._lacks_ground:
            told += " " + tr("It holds nothing else, so its no data is the ground.")
        doubt = self._meaning.doubt
        present = sample.counts()[0].tolist()
        if any(present) and not self._interpret(sample.values, sample.valid)[0].any():
            doubt = tr("It has no such value, but {values}.", values=listed(present[::-1], is_colour=self._is_colour))
        if present == [0] and sample.has_islands_of_no_data():
            doubt = tr("It holds only 0, and patches of no data. If those are the buildings, unset its no-data value.")
            feedback.warn(f"{told} {doubt}")
        elif doubt:
            remedy = tr("If that is wrong, set VALUES, BUILDING_VALUES or CERTAIN_VALUE.")
            feedback.warn(f"{told} {doubt} {remedy}")
        else:
            feedback.info(told)

    def _read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        raster = self.raster
        values = raster.read(window, self._numbers)
        bands = [raster.bands[number - 1] for number in self._numbers]
        valid = holds_data(values, bands, ranges=raster.source.nodata_ranges)
        if bands[0].nodata == 0 or any(low <= 0 <= high for low, high in raster.source.nodata_ranges):
            # Tagged so that the ground is drawn transparent: it is still ground.
            valid |= ~values.any(axis=0)
        if self._alpha is not None:
            valid &= raster.read(window, [self._alpha])[0] > 0
        if raster.has_mask_band:
            valid &= raster.read_mask_band(window)
        if raster.is_mosaic:
            valid &= raster.coverage.covers(window)
        return pack_colours(values) if self._is_colour else values[0], valid

    def _interpret(self, values: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = nearest_colours(values, self._legend) if self._legend else values
        return self._meaning.buildings(values, valid, self._threshold)

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Ids (0 for ground and no data; all buildings share one unless the raster holds ids), score, validity."""
        values, valid = self._read(window)
        return (*self._interpret(values, valid), self._labelled(window, values, valid))

    def read_valid(self, window: Window) -> np.ndarray:
        """Which pixels hold data."""
        return self._labelled(window, *self._read(window))

    def _labelled(self, window: Window, values: np.ndarray, valid: np.ndarray) -> np.ndarray:
        if self._lacks_ground:
            return self.coverage.covers(window)
        return valid if self._meaning.unlabelled is None else valid & (values != self._meaning.unlabelled)


def _open_rectified(source: Source, reading: MaskReading, feedback: Feedback) -> Raster:
    """One that control points or a sensor model place is moved onto a grid, by nearest neighbour."""
    raster = Raster(source, feedback, pixel_m=reading.source_pixel_m)
    if raster.warp is None:
        return raster
    with closing(raster):
        path = MemoryVrt(raster.warp.rectified_vrt(), file_name(raster.path))
    return Raster(replace(source, path=path), Feedback(), pixel_m=reading.source_pixel_m)


def _likeliest_band(pixels: np.ndarray) -> int:
    """Of two bands that add up to certainty, that of the rarer class; otherwise the first that shows anything."""
    if not pixels.size:
        return 0
    if len(pixels) == 2 and np.ptp(pixels.sum(axis=0)) < 0.02 * pixels.max():
        return int(pixels.sum(axis=1).argmin())
    return int((np.ptp(pixels, axis=1) > 0).argmax())
