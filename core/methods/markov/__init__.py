"""Buildings from a multiscale Markov model in the contourlet domain, and the stages that are offered by themselves.

The flow is: smooth and sharpen; segment (`segmentation.markov`); classify the objects by their nearest samples
(`classifier`); drop shadow and vegetation by the spectral feature index; close and open (`detectors`).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ...feedback import Feedback
from ...runtime.translation import tr
from ...segmentation.markov_defaults import DIRECTIONS
from ...tiles.tile import Tile
from ..base import Detector, Filter, Fitted, Method, Scene, Stage
from ..checking import with_check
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
_LENIENT_PLAUSIBILITY = -2.0
_STRICT_PLAUSIBILITY = 8.0


@dataclass(frozen=True)
class Sharpen(Smoothing, Stage):
    """The paper's spectral optimisation, on every band scaled to 0..1."""

    pixel_range_m: ClassVar[tuple[float, float]] = (0.0, float("inf"))

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        return Fitted(self._sharpen, int(4 * self.sigma_px) + 2)

    def _sharpen(self, tile: Tile) -> np.ndarray:
        from ...features.sharpening import smooth_and_sharpen

        return np.clip(smooth_and_sharpen(tile.bands(), sigma=self.sigma_px), 0, 1)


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
        return Fitted(self._decompose, halo_px=128)

    def _decompose(self, tile: Tile) -> np.ndarray:
        """Coarse to fine. Each coefficient is repeated over the pixels that it stands for."""
        from ...features.contourlet import contourlet
        from ...features.sharpening import smooth_and_sharpen

        grey = np.pad(tile.grey(), [(0, -side % 2 ** len(DIRECTIONS)) for side in tile.shape], mode="edge")
        lowpass, levels = contourlet(smooth_and_sharpen(grey, sigma=self.sigma_px), directions=DIRECTIONS)
        bands = [lowpass, *(band for level in levels for band in level)]
        rows, columns = grey.shape
        enlarged = [band.repeat(rows // len(band), axis=0).repeat(columns // band.shape[1], axis=1) for band in bands]
        return np.dstack(enlarged)[: tile.shape[0], : tile.shape[1]]


@dataclass(frozen=True)
class MarkovSegments(Segmenting, Method):
    """The objects of the multiscale Markov segmentation."""

    largest_m2: ClassVar[float] = float("inf")

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .detectors import find_segments

        segmenter, _ = self.fit_segmenter(scene, feedback)
        return Fitted(partial(find_segments, segmenter), segmenter.halo_px)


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
        from .detectors import fit_land_cover

        return fit_land_cover(self, scene, feedback)


@dataclass(frozen=True)
class MarkovAreas(AreaSettings, Method):
    """The building areas: objects classed as buildings, merged."""

    largest_m2: ClassVar[float] = float("inf")

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .classifier import fit_classifier
        from .detectors import find_areas

        classifier = fit_classifier(self, scene, feedback)
        halo_px = classifier.segmenter.halo_px + int(self.gap_m / scene.pixel_m)
        return Fitted(partial(find_areas, self, classifier), halo_px)


@dataclass(frozen=True)
class Markov(MarkovSettings, Method):
    """The whole method."""

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .classifier import fit_classifier
        from .detectors import find_buildings

        classifier = fit_classifier(self, scene, feedback)
        detector = Fitted(partial(find_buildings, self, classifier), classifier.segmenter.halo_px)
        if not (self.check_shapes and classifier.doubt):
            return detector
        feedback.info(tr("Only shapes that show clear signs of a building are kept. CHECK_SHAPES turns that off."))
        min_plausibility = _LENIENT_PLAUSIBILITY + classifier.doubt * (_STRICT_PLAUSIBILITY - _LENIENT_PLAUSIBILITY)
        return with_check(detector, min_plausibility, scene.pixel_m)
