"""Rectangular buildings from EDLines and perceptual grouping (after Wang et al. 2015)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from ...feedback import Feedback
from ..base import Detector, Filter, Method, Scene, Stage
from .settings import (
    Denoising,
    Equalising,
    LineFinding,
    LinesSettings,
    Smoothing,
)

if TYPE_CHECKING:
    from .segments import SegmentFinder


@dataclass(frozen=True)
class _Enhancement(Stage):
    """Every band, scaled to 0..1, at the image's own resolution."""

    packages: ClassVar[tuple[str, ...]] = ("cv2", "numba")
    pixel_range_m: ClassVar[tuple[float, float]] = (0.0, math.inf)


@dataclass(frozen=True)
class Equalise(Equalising, _Enhancement):
    """Histogram equalisation, with one table for the whole scene."""

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        from .enhancement import Equaliser, fit_table

        return Equaliser(fit_table(scene, self.largest_gain, feedback))


@dataclass(frozen=True)
class Bilateral(Smoothing, _Enhancement):
    """The bilateral filter, band by band."""

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        from .enhancement import Denoiser

        return Denoiser(Denoising.BILATERAL, self.sigma_px, self.sigma_grey)


@dataclass(frozen=True)
class NonLocalMeans(Smoothing, _Enhancement):
    """A joint bilateral filter, guided by non-local means."""

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        from .enhancement import Denoiser

        return Denoiser(Denoising.NON_LOCAL_MEANS, self.sigma_px, self.sigma_grey)


@dataclass(frozen=True)
class _LineFinding(LineFinding):
    packages: ClassVar[tuple[str, ...]] = ("cv2", "numba")

    def fit_finder(self, scene: Scene, feedback: Feedback) -> SegmentFinder:
        from .enhancement import Denoiser, fit_table
        from .segments import SegmentFinder

        return SegmentFinder(
            fit_table(scene, self.largest_gain, feedback),
            Denoiser(self.denoising, self.sigma_px, self.sigma_grey),
            self.gradient_threshold,
            self.anchor_threshold,
            self.shortest_line_px,
            self.false_alarms,
        )


@dataclass(frozen=True)
class LineSegments(_LineFinding):
    """The paper's first two stages: enhancement, then EDLines."""

    def fit(self, scene: Scene, feedback: Feedback) -> SegmentFinder:
        return self.fit_finder(scene, feedback)


@dataclass(frozen=True)
class Lines(LinesSettings, _LineFinding, Method):
    """The whole method. It admits shorter and fainter lines than EDLines, since each rectangle is verified."""

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .detector import RectangleDetector
        from .evidence import shows_colour

        return RectangleDetector(self, self.fit_finder(scene, feedback), scene.pixel_m, shows_colour(scene))
