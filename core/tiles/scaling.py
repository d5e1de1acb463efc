"""One radiometric scaling for a whole raster, the same in training and in use."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_PERCENTILES = (0.5, 50.0, 99.7)
# Water, forest or a bare field has next to no contrast; stretched to full range, its noise looks like roofs.
# So black is at most, and white at least, these multiples of the median.
_BLACK_LIMIT = 0.8
_WHITE_LIMIT = 1.5
# Stretching each visible band by itself would tint a scene whose brightest things are not white.
_MIN_SPAN_SHARE = 0.85
_MID_TONE = 0.4
_STRONGEST_GAMMA = 0.5


@dataclass(frozen=True)
class Scaling:
    """Maps each band's black and white points to 0 and 1, then lifts dark mid-tones by a common gamma."""

    black: tuple[float, ...]
    white: tuple[float, ...]
    gamma: float = 1.0

    def apply(self, values: np.ndarray, band: int) -> np.ndarray:
        """Return the values of one band (any shape) as float32 in 0..1."""
        scaled = np.subtract(values, self.black[band], dtype=np.float32)
        scaled *= np.float32(1 / (self.white[band] - self.black[band]))
        clip_to_unit(scaled)
        return scaled if self.gamma == 1 else np.power(scaled, np.float32(self.gamma), out=scaled)


def clip_to_unit(values: np.ndarray) -> np.ndarray:
    """To 0..1, in place. In numpy 1 this is four times as fast as np.clip, and twice as fast as with plain numbers."""
    zeros = np.zeros(values.shape[-1:], np.float32)
    return np.minimum(np.maximum(values, zeros, out=values), zeros + 1, out=values)


def fit_scaling(samples: np.ndarray, *, visible: Sequence[int]) -> Scaling:
    """Fit a scaling to valid pixels, shaped (bands, pixels).

    The result does not depend on the sensor's gain, so 8-bit, 11-bit and reflectance copies of a scene scale alike.
    The gamma is judged on the `visible` bands: linear sensor data is far darker than a finished photograph.
    """
    if samples.shape[1] == 0:
        return Scaling((0.0,) * len(samples), (1.0,) * len(samples))
    black, median, white = np.percentile(samples, _PERCENTILES, axis=1).astype(float)
    # With negative values zero is not darkness, and ratios to the median mean nothing.
    ratio_scale = black >= 0
    white = np.where(ratio_scale, np.maximum(white, _WHITE_LIMIT * median), white)
    black = np.where(ratio_scale, np.minimum(black, _BLACK_LIMIT * median), black)
    seen = list(visible)
    white[seen] = np.maximum(white[seen], black[seen] + _MIN_SPAN_SHARE * np.max((white - black)[seen]))
    white = np.where(white > black, white, black + 1)
    tone = float(np.mean(((median - black) / (white - black))[seen]))
    gamma = np.log(_MID_TONE) / np.log(np.clip(tone, 1e-3, _MID_TONE))
    return Scaling(tuple(black.tolist()), tuple(white.tolist()), round(max(float(gamma), _STRONGEST_GAMMA), 3))
