"""The two shadow detectors that the paper compares its own with."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...features.shadows import SuccessiveThresholds, tsai_ratio
from ...features.thresholds import otsu
from ...feedback import Feedback
from ...runtime.translation import tr
from ...tiles.tile import Tile, has_colour
from ..base import Scene
from .sampling import pool_pixels, sample


@dataclass(frozen=True)
class TsaiFilter:
    """Gives 1 where the ratio of hue to brightness passes `threshold`."""

    threshold: float
    halo_px: int = 0

    def apply(self, tile: Tile) -> np.ndarray:
        return (tsai_ratio(tile.rgb()) > self.threshold).astype(np.uint8)


@dataclass(frozen=True)
class ChungFilter:
    """Gives 1 where successive thresholding finds shadow."""

    thresholds: SuccessiveThresholds
    halo_px: int = 128

    def apply(self, tile: Tile) -> np.ndarray:
        return self.thresholds.shadows(tile.rgb()).astype(np.uint8)


def fit_tsai(scene: Scene, feedback: Feedback) -> TsaiFilter:
    """Learn Otsu's threshold of the ratio from sample windows."""
    return TsaiFilter(otsu(tsai_ratio(_colours(scene, feedback))))


def fit_chung(scene: Scene, feedback: Feedback) -> ChungFilter:
    """Learn the global thresholds from sample windows, which must be in colour."""
    if not has_colour(scene.roles):
        raise InputError(tr("Chung's method needs hue, and so red, green and blue bands. Choose another method."))
    return ChungFilter(SuccessiveThresholds.fit(_colours(scene, feedback)))


def _colours(scene: Scene, feedback: Feedback) -> np.ndarray:
    tiles = sample(scene, feedback)
    return pool_pixels(tiles, (tile.rgb() for tile in tiles))
