"""The usual training-free baseline: the morphological building index, without vegetation."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..errors import InputError
from ..features.vegetation import is_vegetation
from ..feedback import Feedback
from ..runtime.translation import tr
from ..settings.fields import setting
from ..tiles.strips import by_strips
from ..tiles.tile import RGB, Tile
from .base import Analysis, Detection, Detector, Filter, Fitted, Method, Scene, Stage
from .cleaning import clean_up, clean_up_setting, cleaning_halo_px


@dataclass(frozen=True)
class _Lengths(Analysis):
    packages: ClassVar[tuple[str, ...]] = ("cv2", "numba")

    shortest_m: float = setting(
        2.0, "MIN_LENGTH", "MBI: shortest line (m)", "Narrower bright things are no roofs.", minimum=0, maximum=100
    )
    longest_m: float = setting(
        40.0,
        "MAX_LENGTH",
        "MBI: longest line (m)",
        "Set it above the width of the largest roof.",
        minimum=1,
        maximum=200,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shortest_m >= self.longest_m:
            raise InputError(tr("MIN_LENGTH is not below MAX_LENGTH. Swap or correct them."))

    def index(self, tile: Tile) -> np.ndarray:
        """MBI, in 0..1."""
        from ..features.mbi import building_index

        grey = by_strips(brightness, tile)
        return building_index(
            grey, shortest_px=self.shortest_m / tile.pixel_m, longest_px=self.longest_m / tile.pixel_m
        )

    def _halo_px(self, scene: Scene) -> int:
        return math.ceil(1.5 * (self.longest_m / scene.pixel_m))


@dataclass(frozen=True)
class MbiIndex(_Lengths, Stage):
    """The index by itself, in 0..1."""

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        return Fitted(self.index, self._halo_px(scene))


@dataclass(frozen=True)
class Mbi(_Lengths, Method):
    """Buildings are where the index passes a threshold."""

    threshold: float = setting(
        0.08,
        "THRESHOLD",
        "Index threshold (0 to 1)",
        "How much brighter than its surroundings a roof must be. Lower finds more.",
        minimum=0,
        maximum=1,
        advanced=False,
    )
    remove_vegetation: bool = setting(
        True, "REMOVE_VEGETATION", "Remove vegetation", "By NDVI where there is near infrared, otherwise by greenness."
    )
    clean_up_m: float = clean_up_setting(3.0)

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        feedback.info(tr("Buildings have an MBI above {threshold:g}.", threshold=self.threshold))
        return Fitted(self._detect, self._halo_px(scene) + cleaning_halo_px(self.clean_up_m / scene.pixel_m))

    def _detect(self, tile: Tile) -> Detection:
        index = self.index(tile)
        found = index > self.threshold
        if self.remove_vegetation:
            found &= ~by_strips(is_vegetation, tile)
        score = index / (index + np.float32(max(self.threshold, 1e-6)))
        return Detection(clean_up(found, self.clean_up_m / tile.pixel_m), score)


def brightness(tile: Tile) -> np.ndarray:
    """The greatest of the visible bands, as uint8."""
    return (np.maximum.reduce([tile.band(role) for role in RGB]) * 255 + 0.5).astype(np.uint8)
