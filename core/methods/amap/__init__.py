"""Adaptive morphological attribute profiles under object boundary constraint (Wang et al. 2019, Sensors 19:3737).

The flow, in `detectors`, is: segment (`segmentation.wjseg`); drop what cannot be a building (`screening`); find
building pixels in the objects' attribute profiles (`building_pixels`); decide on each object (`identification`).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from ...feedback import Feedback
from ..base import Detector, Scene
from .settings import AmapSettings, Segmenting


@dataclass(frozen=True)
class WjsegSegments(Segmenting):
    """The objects of the wavelet JSEG segmentation."""

    largest_m2: ClassVar[float] = float("inf")

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .detectors import fit_segments

        return fit_segments(self, scene)


@dataclass(frozen=True)
class Amap(AmapSettings):
    """The whole method."""

    min_plausibility: ClassVar[float] = -0.3

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .detectors import fit_buildings

        return self.add_check(fit_buildings(self, scene, feedback), scene, feedback)
