"""The simplest baseline: buildings are the bright (or dark) pixels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..features.thresholds import otsu
from ..feedback import Feedback
from ..runtime.translation import tr
from ..settings.fields import setting
from ..tiles.tile import Tile
from .base import Detection, Detector, Fitted, Method, Scene, sampled_values
from .cleaning import clean_up, clean_up_setting, cleaning_halo_px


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

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        level = otsu(sampled_values(scene, Tile.grey, feedback)) if self.threshold is None else self.threshold / 255
        if self.dark_roofs:
            feedback.info(tr("Buildings are below grey level {level:.0f} of 255.", level=255 * level))
        else:
            feedback.info(tr("Buildings are above grey level {level:.0f} of 255.", level=255 * level))
        return Fitted(partial(self._detect, level=level), cleaning_halo_px(self.clean_up_m / scene.pixel_m))

    def _detect(self, tile: Tile, *, level: float) -> Detection:
        grey = tile.grey()
        mask, score = (grey < level, np.float32(1) - grey) if self.dark_roofs else (grey > level, grey)
        return Detection(clean_up(mask, self.clean_up_m / tile.pixel_m), score)
