"""The last step of the methods whose thresholds are learnt from the image, and so always find something."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from ..feedback import Feedback, check_task_cancelled
from ..runtime.translation import tr
from ..settings.fields import Settings, setting
from ..tiles.tile import Tile
from .base import Detection, Detector, Fitted, Scene

_SAMPLE_WINDOWS, _SAMPLE_PX = 6, 256
_MAX_HALO_PX = 320
# Below both shares, of the marked ground and of all the ground, the marks that pass are no more than chance.
_FEW_OF_MARKS, _FEW_OF_GROUND = 0.15, 0.03


@dataclass(frozen=True)
class ShapeCheck(Settings):
    """The setting, and `add_check`, with which a method's `fit` ends."""

    min_plausibility: ClassVar[float]
    """The least that `plausibility_of` must give a shape. A method that judges shapes itself needs less."""

    check_shapes: bool = setting(
        True,
        "CHECK_SHAPES",
        "Drop shapes that show no sign of a building",
        "Judged by straight edges at right angles, in and around each shape. Without it, part of any image is marked, "
        "even of a wood or a field. Turn it off for round huts and for blurred imagery.",
    )

    def add_check(self, detector: Detector, scene: Scene, feedback: Feedback) -> Detector:
        """The detector followed by the check; or by itself, with a warning if its marks would not pass."""
        if self.check_shapes:
            return with_check(detector, self.min_plausibility, scene.pixel_m)

        def count_pixels(tile: Tile) -> np.ndarray:
            ids = detector.apply(tile).ids * tile.valid
            return np.array(
                [np.count_nonzero(each) for each in (tile.valid, ids, _passing(ids, tile, self.min_plausibility))]
            )

        windows = list(scene.sample(_SAMPLE_WINDOWS, _SAMPLE_PX))
        valid, marked, passed = sum(scene.map(count_pixels, windows), np.zeros(3))
        if passed < min(_FEW_OF_MARKS * marked, _FEW_OF_GROUND * valid):
            feedback.warn(
                tr(
                    "About {share:.0%} of the image is marked, but little of that looks like buildings. An automatic "
                    "threshold finds something even where there are none. Look at the result, or turn on CHECK_SHAPES.",
                    share=marked / valid,
                )
            )
        return detector


def with_check(detector: Detector, min_plausibility: float, pixel_m: float) -> Detector:
    """The detector without those of its shapes that are less plausible as buildings than `min_plausibility`."""
    from ..segmentation.plausibility import REACH_M

    halo_px = max(detector.halo_px, min(math.ceil(REACH_M / pixel_m), _MAX_HALO_PX))
    return Fitted(partial(_detect_and_check, detector, min_plausibility), halo_px)


def _detect_and_check(detector: Detector, min_plausibility: float, tile: Tile) -> Detection:
    found = detector.apply(tile)
    check_task_cancelled()
    return replace(found, ids=_passing(found.ids, tile, min_plausibility))


def _passing(ids: np.ndarray, tile: Tile, min_plausibility: float) -> np.ndarray:
    from ..segmentation.plausibility import plausibility_of

    ids = ids * tile.valid
    return ids * (plausibility_of(ids, tile) >= min_plausibility) if ids.any() else ids
