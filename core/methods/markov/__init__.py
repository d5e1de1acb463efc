"""Buildings from a multiscale Markov model in the contourlet domain, and the stages that are offered by themselves.

The flow is: smooth and sharpen; segment (`segmentation.markov`); classify the objects by their nearest samples
(`classifier`); drop shadow and vegetation by the spectral feature index; close and open (`detectors`).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from ...feedback import Feedback
from ...runtime.translation import tr
from ...segmentation.markov_defaults import DIRECTIONS
from ..base import Detector, Filter, Method, Scene, Stage
from ..checking import CheckedDetector
from .legends import Legend, cover_legend, numbered_legend, sample_legend
from .settings import (
    AreaSettings,
    ClassStage,
    LandCoverSettings,
    MarkovSettings,
    Segmenting,
    Smoothing,
)

# What a shape must show where the automatic samples are in slight doubt, and where they are surely no roofs.
_LENIENT_SIGNS = -2.0
_STRICT_SIGNS = 8.0


@dataclass(frozen=True)
class Sharpen(Smoothing, Stage):
    """The paper's spectral optimisation, on every band scaled to 0..1."""

    pixel_range_m: ClassVar[tuple[float, float]] = (0.0, float("inf"))

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        from .filters import Sharpening

        return Sharpening(self.sigma_px)


@dataclass(frozen=True)
class ContourletBands(Smoothing, Stage):
    """The low-pass image and the directional bands of the sharpened brightness, all on the working grid."""

    packages: ClassVar[tuple[str, ...]] = ("cv2", "numba")
    band_names: ClassVar[tuple[str, ...]] = (
        "low-pass",
        *(
            f"level {level}, direction {n + 1} of {count}"
            for level, count in enumerate(DIRECTIONS, 1)
            for n in range(count)
        ),
    )

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        from .filters import ContourletFilter

        return ContourletFilter(self.sigma_px)


@dataclass(frozen=True)
class MarkovSegments(Segmenting, Method):
    """The objects of the multiscale Markov segmentation."""

    largest_m2: ClassVar[float] = float("inf")

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .detectors import SegmentDetector

        segmenter, _ = self.fit_segmenter(scene, feedback)
        return SegmentDetector(segmenter)


@dataclass(frozen=True)
class LandCover(LandCoverSettings, Stage):
    """A class for every pixel, from 1."""

    dtype: ClassVar[str] = "uint8"

    def legend(self) -> Legend:
        """The colour and name of each pixel value."""
        if self.stage is not ClassStage.LAND_COVER:
            return numbered_legend(self.classes)
        return cover_legend() if self.samples is None else sample_legend(self.samples)

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        from .land_cover import fit_land_cover

        return fit_land_cover(self, scene, feedback)


@dataclass(frozen=True)
class MarkovAreas(AreaSettings, Method):
    """The building areas: objects classed as buildings, merged."""

    largest_m2: ClassVar[float] = float("inf")

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .classifier import fit_classifier
        from .detectors import AreaDetector

        return AreaDetector(self, fit_classifier(self, scene, feedback))


@dataclass(frozen=True)
class Markov(MarkovSettings, Method):
    """The whole method."""

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .classifier import fit_classifier
        from .detectors import BuildingDetector

        classifier = fit_classifier(self, scene, feedback)
        detector = BuildingDetector(self, classifier)
        if not (self.check_shapes and classifier.doubt):
            return detector
        feedback.info(tr("Only shapes that show clear signs of a building are kept. CHECK_SHAPES turns that off."))
        min_signs = _LENIENT_SIGNS + classifier.doubt * (_STRICT_SIGNS - _LENIENT_SIGNS)
        return CheckedDetector(detector, min_signs, scene.pixel_m)
