"""The two shadow detectors that the paper compares its own with."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...errors import InputError
from ...features.shadows import SuccessiveThresholds, tsai_ratio
from ...features.thresholds import otsu
from ...feedback import Feedback
from ...runtime.translation import tr
from ...tiles.tile import Tile, has_colour
from ..base import Filter, Fitted, Scene
from .sampling import pool_pixels, sample


def _tsai_shadows(threshold: float, tile: Tile) -> np.ndarray:
    return (tsai_ratio(tile.rgb()) > threshold).astype(np.uint8)


def _chung_shadows(thresholds: SuccessiveThresholds, tile: Tile) -> np.ndarray:
    return thresholds.shadows(tile.rgb()).astype(np.uint8)


def fit_tsai(scene: Scene, feedback: Feedback) -> Filter:
    """Learn Otsu's threshold of the ratio from sample windows."""
    return Fitted(partial(_tsai_shadows, otsu(tsai_ratio(_colours(scene, feedback)))))


def fit_chung(scene: Scene, feedback: Feedback) -> Filter:
    """Learn the global thresholds from sample windows, which must be in colour."""
    if not has_colour(scene.roles):
        raise InputError(tr("Chung's method needs hue, and so red, green and blue bands. Choose another method."))
    return Fitted(partial(_chung_shadows, SuccessiveThresholds.fit(_colours(scene, feedback))), halo_px=128)


def _colours(scene: Scene, feedback: Feedback) -> np.ndarray:
    tiles = sample(scene, feedback)
    return pool_pixels(tiles, (tile.rgb() for tile in tiles))
