"""Anyone's building raster: a mask, probabilities or building ids."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...runtime.translation import tr, translatable
from ...settings.shared import MaskReading, MaskValues
from ...tiles.coverage import Coverage
from ...tiles.window import Window
from .bands import true_alpha
from .dataset import Raster, Source
from .pixels import holds_data

_SURVEY_PIXELS = 2**20
_SURVEY_TILE_PX = 1024
_READ_AS = {
    MaskValues.MASK: translatable("Band {band} of {path} is read as a mask: values above 0 are buildings."),
    MaskValues.PROBABILITY: translatable(
        "Band {band} of {path} is read as probabilities: values above {limit:g} are buildings."
    ),
    MaskValues.IDS: translatable("Band {band} of {path} is read as ids: each value above 0 is a building."),
}


class Mask:
    """Reads windows of one band, on the raster's own grid, as building ids and scores."""

    def __init__(self, source: Source, reading: MaskReading, feedback: Feedback) -> None:
        self.raster = Raster(source, feedback, pixel_m=reading.source_pixel_m)
        self.grid = self.raster.grid
        if self.raster.is_warped:
            raise InputError(
                tr("{path} is placed by control points only. Run Warp (reproject) on it first.", path=source.path)
            )
        if reading.band > len(self.raster.bands):
            raise InputError(
                tr(
                    "BAND is {band}, but {path} has {count}. Choose one.",
                    band=reading.band,
                    path=source.path,
                    count=len(self.raster.bands),
                )
            )
        self._band = self.raster.bands[reading.band - 1]
        self._alpha = true_alpha(self.raster) if self.raster.bands[-1].colour == "alpha" else None
        # A sparse file omits blocks of ground too, unless it has a value for no data.
        has_gaps = self._band.nodata not in (None, 0) or self._alpha is not None or self.raster.has_mask_band
        self.coverage = self.raster.coverage if has_gaps else Coverage([self.grid.bounds])
        self._threshold = reading.threshold
        self.values, self._certain = self._survey(reading.values, feedback)
        limit = self._threshold * self._certain
        feedback.info(tr(_READ_AS[self.values], band=reading.band, path=source.path, limit=limit))

    def _survey(self, given: MaskValues, feedback: Feedback) -> tuple[MaskValues, float]:
        """What the values mean, and the probability that stands for certainty, from the first tiles that hold any."""
        if given in (MaskValues.MASK, MaskValues.IDS):
            return given, 1.0
        seen, count, steps, pairs = np.empty(0), 0, 0, 0
        for window in self.grid.bounds.tiles(_SURVEY_TILE_PX):
            feedback.check_cancelled()
            values, valid = self._read(window)
            positive = valid & (values > 0)
            seen = np.union1d(seen, values[positive])
            beside = positive[:, 1:] & positive[:, :-1]
            steps += np.count_nonzero(beside & (values[:, 1:] != values[:, :-1]))
            pairs += np.count_nonzero(beside)
            count += np.count_nonzero(positive)
            if count > _SURVEY_PIXELS and (len(seen) > 1 or seen[0] in (1, 255)):
                break
        highest, is_whole = seen.max(initial=0), bool((seen % 1 == 0).all())
        certain = float(next((top for top in (1, 100, 255, 1000, 10000, 65535) if highest <= top * 1.001), highest))
        # Ids are constant over a building; probabilities change from pixel to pixel.
        if given is MaskValues.PROBABILITY or not is_whole or steps > 0.2 * pairs:
            return MaskValues.PROBABILITY, certain
        return MaskValues.MASK if len(seen) <= 1 else MaskValues.IDS, 1.0

    def _read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        values = self.raster.read(window, [self._band.number])
        valid = holds_data(values, [self._band])
        if self._band.nodata == 0:
            # Tagged so that the ground is drawn transparent: it is still ground.
            valid |= values[0] == 0
        if self._alpha is not None:
            valid &= self.raster.read(window, [self._alpha])[0] > 0
        if self.raster.has_mask_band:
            valid &= self.raster.read_mask_band(window)
        return values[0], valid

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Ids (0 for ground and no data; all buildings share one unless the raster holds ids), score, validity."""
        values, valid = self._read(window)
        values = np.where(valid, values, 0)
        if self.values is MaskValues.PROBABILITY:
            score = np.clip(values / self._certain, 0, 1).astype(np.float32)
            return (score > self._threshold).astype(np.uint8), score, valid
        found = values > 0
        ids = np.where(found, values, 0).astype(np.int64) if self.values is MaskValues.IDS else found.astype(np.uint8)
        return ids, found.astype(np.float32), valid

    def read_valid(self, window: Window) -> np.ndarray:
        return self._read(window)[1]
