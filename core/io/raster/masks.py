"""Anyone's building raster: a mask, probabilities, building ids, classes or colours."""

from __future__ import annotations

import heapq
import itertools
import os
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...runtime.translation import tr, translatable
from ...settings.class_names import building_classes
from ...settings.shared import MaskReading, MaskValues
from ...tiles.coverage import Coverage
from ...tiles.window import Window
from .address import MemoryVrt
from .bands import true_alpha
from .dataset import Raster, Source
from .mask_values import (
    Meaning,
    Survey,
    find_legend,
    is_colour_photograph,
    nearest_colours,
    pack_colours,
    parse_classes,
    tell_colours,
    tell_numbers,
    tell_probabilities,
    with_colours,
)
from .pixels import holds_data

_SURVEY_TILE_PX = 512
# Tiles are looked at in batches, until one shows something. The most telling few are kept.
_BATCH_TILES, _MAX_BATCHES, _KEPT_TILES = 128, 64, 8
_MAX_LISTED = 8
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
        _check(raster, reading)
        self._threshold = reading.threshold
        self._alpha = true_alpha(raster) if raster.bands[-1].colour == "alpha" else None
        self._numbers: tuple[int, ...] = (reading.band,)
        self._legend: tuple[int, ...] = ()
        survey = self._choose_bands(reading, feedback)
        self._meaning = self._tell(survey, reading)
        if self._meaning.is_photograph:
            raise InputError(tr(_PHOTOGRAPH, path=self._name))
        self.values = self._meaning.values
        found = self._interpret(survey.values, survey.valid)[0][survey.valid]
        # Rasterized layers often hold nothing but the buildings.
        self._lacks_ground = bool(found.size and found.all() and survey.valid.mean() < 0.9)
        # A sparse file omits blocks of ground too, unless it has a value for no data.
        is_tagged = raster.bands[reading.band - 1].nodata not in (None, 0) or self._alpha or raster.has_mask_band
        has_gaps, whole = raster.is_mosaic or (is_tagged and not self._lacks_ground), Coverage([self.grid.bounds])
        is_zero_built = self._interpret(np.zeros((1, 1), np.int32), np.ones((1, 1), bool))[0].any()
        self.coverage = raster.coverage if has_gaps else whole
        self.searched = self.coverage if is_zero_built and not is_tagged else raster.coverage
        self._report(survey, feedback)

    def _choose_bands(self, reading: MaskReading, feedback: Feedback) -> Survey:
        """BAND, unless that is the first of several which together are colours or a network's classes."""
        bands = [band for band in self.raster.bands if band.number != self._alpha]
        if reading.band != 1 or len(bands) == 1 or reading.certain or reading.values in _OF_ONE_BAND:
            return self._survey(feedback)
        if named := building_classes({band.number: band.description for band in bands}):
            self._numbers = (named[0],)
            return self._survey(feedback)
        if len(bands) >= 3 and bands[0].dtype == np.uint8:
            self._numbers = (1, 2, 3)
            survey = self._survey(feedback)
            is_grey = (survey.values == (survey.values & 255) * 0x010101)[survey.valid].all()
            if is_grey and "#" not in reading.building_values:
                self._numbers = (1,)
                return Survey(survey.values & 255, survey.valid)
            if survey.is_drawn():
                return survey
            self._legend = find_legend(survey)
            if self._legend:
                return Survey(nearest_colours(survey.values, self._legend), survey.valid)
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
        return self._survey(feedback)

    def _survey(self, feedback: Feedback) -> Survey:
        """The most telling tiles: those with the highest values among those that are not all one value."""

        def ranked(windows: list[Window]) -> Iterator[_Ranked]:
            for window in windows:
                feedback.check_cancelled()
                values, valid = self._read(window)
                if (shown := values[valid]).size:
                    yield bool(shown.min() < shown.max()), float(shown.max()), window, values, valid

        windows = self.raster.coverage.tiles(self.grid.bounds, _SURVEY_TILE_PX).spread()
        kept: list[_Ranked] = []
        for _ in range(_MAX_BATCHES):
            batch = sorted(itertools.islice(windows, _BATCH_TILES))
            kept = heapq.nlargest(_KEPT_TILES, itertools.chain(kept, ranked(batch)), key=lambda tile: tile[:3])
            if not batch or (kept and kept[0][0]):
                break
        if not kept:
            return Survey(np.zeros((1, 1), np.int32), np.zeros((1, 1), bool))
        width = max(tile[2].shape[1] for tile in kept)
        stacks = zip(*([np.pad(part, [(0, 1), (0, width - part.shape[1])]) for part in tile[3:]] for tile in kept))
        return Survey(*map(np.concatenate, stacks))

    @property
    def _is_colour(self) -> bool:
        return len(self._numbers) == 3

    def _tell(self, survey: Survey, reading: MaskReading) -> Meaning:
        names = {} if self._is_colour else self.raster.class_names(self._numbers[0])
        if reading.building_values.strip():
            classes = parse_classes(reading.building_values, self._is_colour, names)
            # A colour that is given exactly may have been shifted by JPEG.
            self._legend = self._legend and with_colours(self._legend, classes)
            return Meaning(MaskValues.CLASSES, classes=classes)
        if reading.certain:
            return Meaning(MaskValues.PROBABILITY, reading.certain)
        if reading.values is MaskValues.PROBABILITY:
            return tell_probabilities(survey)
        if not survey.valid.any():
            return Meaning(MaskValues.MASK)
        if reading.values is MaskValues.IDS and self._is_colour:
            colours, counts = survey.counts()
            return Meaning(MaskValues.IDS, classes=(int(colours[counts.argmax()]),))
        if reading.values in (MaskValues.MASK, MaskValues.IDS):
            return Meaning(reading.values)
        meaning = tell_colours(survey) if self._is_colour else tell_numbers(survey, names)
        if reading.values is MaskValues.CLASSES and meaning.values is not MaskValues.CLASSES:
            raise InputError(
                tr(
                    "Which class of {path} is building is not clear. Set BUILDING_VALUES to some of {values}.",
                    path=self._name,
                    values=self._listed(survey.counts()[0].tolist()),
                )
            )
        return meaning

    def _listed(self, values: list[float]) -> str:
        words = [
            f"#{int(value):06x}" if self._is_colour else format(value, ".4g" if value % 1 else ".0f")
            for value in values[:_MAX_LISTED]
        ]
        return ", ".join([*dict.fromkeys(words)] + ["…"] * (len(values) > _MAX_LISTED))

    def _report(self, survey: Survey, feedback: Feedback) -> None:
        meaning, path = self._meaning, self._name
        subject = path if self._is_colour else tr("Band {band} of {path}", band=self._numbers[0], path=path)
        if meaning.values is MaskValues.CLASSES:
            told = tr(
                "{subject} is read as classes: the buildings are {values}.",
                subject=subject,
                values=self._listed(list(meaning.classes)),
            )
        elif meaning.values is MaskValues.MASK:
            told = tr("{subject} is read as a mask: values above 0 are buildings.", subject=subject)
        elif meaning.values is MaskValues.IDS and self._is_colour:
            told = tr(
                "{subject} is read as ids: each colour but {ground} is a building.",
                subject=subject,
                ground=self._listed(list(meaning.classes)),
            )
        elif meaning.values is MaskValues.IDS and meaning.classes:
            told = tr("{subject} is read as ids: each value from 0 on is a building.", subject=subject)
        elif meaning.values is MaskValues.IDS:
            told = tr("{subject} is read as ids: each value above 0 is a building.", subject=subject)
        elif meaning.is_logit:
            told = tr(
                "{subject} is read as logits: probabilities above {limit:g} are buildings.",
                subject=subject,
                limit=self._threshold,
            )
        elif meaning.is_inverted:
            told = tr(
                "{subject} is read as dark on light: values below {limit:g} are buildings.",
                subject=subject,
                limit=(1 - self._threshold) * meaning.certain,
            )
        else:
            told = tr(
                "{subject} is read as probabilities: values above {limit:g} are buildings.",
                subject=subject,
                limit=self._threshold * meaning.certain,
            )
        if self._lacks_ground:
            told += " " + tr("It holds nothing else, so its no data is the ground.")
        doubt, present = meaning.doubt, survey.counts()[0].tolist()
        if any(present) and not self._interpret(survey.values, survey.valid)[0].any():
            doubt = tr("It has no such value, but {values}.", values=self._listed(present[::-1]))
        if present == [0] and survey.has_islands_of_no_data():
            doubt = tr("It holds only 0, and patches of no data. If those are the buildings, unset its no-data value.")
            feedback.warn(f"{told} {doubt}")
        elif doubt:
            remedy = tr("If that is wrong, set VALUES, BUILDING_VALUES or CERTAIN_VALUE.")
            feedback.warn(f"{told} {doubt} {remedy}")
        else:
            feedback.info(told)

    def _read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        raster = self.raster
        values, bands = raster.read(window, self._numbers), [raster.bands[number - 1] for number in self._numbers]
        valid = holds_data(values, bands, raster.source.nodata_ranges)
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
        meaning = self._meaning
        if meaning.unlabelled is not None:
            valid = valid & (values != meaning.unlabelled)
        values = np.where(valid, nearest_colours(values, self._legend) if self._legend else values, 0)
        if meaning.values is MaskValues.PROBABILITY:
            share = (1 + np.tanh(values / 2)) / 2 * valid if meaning.is_logit else values / meaning.certain
            score = np.clip((1 - share) * valid if meaning.is_inverted else share, 0, 1).astype(np.float32)
            return (score > self._threshold).astype(np.uint8), score
        if meaning.values is MaskValues.CLASSES:
            ids = (np.isin(values, meaning.classes) & valid).astype(np.uint8)
        elif meaning.values is MaskValues.MASK:
            ids = (values > 0).astype(np.uint8)
        elif meaning.classes:
            ids = np.where(np.isin(values, meaning.classes) | ~valid, 0, np.maximum(values.astype(np.int64) + 1, 0))
        else:
            ids = np.maximum(values, 0).astype(np.int64)
        return ids, (ids > 0).astype(np.float32)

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
        path = MemoryVrt(raster.warp.rectified_vrt(), os.path.basename(raster.path))
    return Raster(replace(source, path=path), Feedback(), pixel_m=reading.source_pixel_m)


def _check(raster: Raster, reading: MaskReading) -> None:
    if reading.band > len(raster.bands):
        raise InputError(
            tr(
                "BAND is {band}, but {path} has {count}. Choose one.",
                band=reading.band,
                path=raster.path,
                count=len(raster.bands),
            )
        )


def _likeliest_band(pixels: np.ndarray) -> int:
    """Of two bands that add up to certainty, that of the rarer class; otherwise the first that shows anything."""
    if not pixels.size:
        return 0
    if len(pixels) == 2 and np.ptp(pixels.sum(axis=0)) < 0.02 * pixels.max():
        return int(pixels.sum(axis=1).argmin())
    return int((np.ptp(pixels, axis=1) > 0).argmax())
