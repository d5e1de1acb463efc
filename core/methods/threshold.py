"""The simplest baseline: buildings are the bright (or dark) pixels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..features.thresholds import otsu
from ..feedback import Feedback
from ..runtime.translation import tr
from ..settings.fields import setting
from ..tiles.tile import Tile
from .base import Detection, Method, Scene, sampled_values
from .cleaning import Cleaning, clean_up_setting


@dataclass(frozen=True)
class GreyThreshold(Method):
    """Buildings are the pixels on one side of a grey level."""

    threshold: float | None = setting(
        None,
        "THRESHOLD",
        "Grey level (0 to 255)",
        "A level of the contrast-scaled image, whatever its bit depth. Leave empty for Otsu's threshold.",
        minimum=0,
        maximum=255,
        advanced=False,
    )
    dark_roofs: bool = setting(False, "DARK_ROOFS", "Roofs are darker than the ground", "Keeps the pixels below it.")
    clean_up_m: float = clean_up_setting(2.0)

    def fit(self, scene: Scene, feedback: Feedback) -> _Detector:
        level = otsu(sampled_values(scene, Tile.grey, feedback)) if self.threshold is None else self.threshold / 255
        if self.dark_roofs:
            feedback.info(tr("Buildings are below grey level {level:.0f} of 255.", level=255 * level))
        else:
            feedback.info(tr("Buildings are above grey level {level:.0f} of 255.", level=255 * level))
        return _Detector(level, self.dark_roofs, Cleaning(self.clean_up_m, scene.pixel_m))


@dataclass(frozen=True)
class _Detector:
    level: float
    dark_roofs: bool
    cleaning: Cleaning

    @property
    def halo_px(self) -> int:
        return self.cleaning.halo_px

    def apply(self, tile: Tile) -> Detection:
        grey = tile.grey()
        if self.dark_roofs:
            return Detection(self.cleaning.apply(grey < self.level), np.float32(1) - grey)
        return Detection(self.cleaning.apply(grey > self.level), grey)
