"""Rectangular buildings from EDLines and perceptual grouping (after Wang et al. 2015)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from ...feedback import Feedback
from ..base import Detector, Filter, Fitted, Method, Scene, Stage
from .settings import (
    Denoising,
    Equalising,
    LineFinding,
    LinesSettings,
    Smoothing,
)


@dataclass(frozen=True)
class _Enhancement(Stage):
    """Every band, scaled to 0..1, at the image's own resolution."""

    packages: ClassVar[tuple[str, ...]] = ("cv2", "numba")
    pixel_range_m: ClassVar[tuple[float, float]] = (0.0, math.inf)


@dataclass(frozen=True)
class Equalise(Equalising, _Enhancement):
    """Histogram equalisation, with one table for the whole scene."""

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        from .segments import equalise, fit_table

        return Fitted(partial(equalise, fit_table(scene, self.largest_gain, feedback)))


@dataclass(frozen=True)
class Bilateral(Smoothing, _Enhancement):
    """The bilateral filter, band by band."""

    denoising: ClassVar[Denoising] = Denoising.BILATERAL

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        from .segments import Denoiser

        return Denoiser(self.denoising, self.sigma_px, self.sigma_grey)


class NonLocalMeans(Bilateral):
    """A joint bilateral filter, guided by non-local means."""

    denoising = Denoising.NON_LOCAL_MEANS


@dataclass(frozen=True)
class LineSegments(LineFinding):
    """The paper's first two stages: enhancement, then EDLines."""

    packages: ClassVar[tuple[str, ...]] = ("cv2", "numba")

    def fit(self, scene: Scene, feedback: Feedback) -> object:
        from .segments import fit_finder

        return fit_finder(self, scene, feedback)


@dataclass(frozen=True)
class Lines(LinesSettings, Method):
    """The whole method. It admits shorter and fainter lines than EDLines, since each rectangle is verified."""

    packages: ClassVar[tuple[str, ...]] = ("cv2", "numba")

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .detector import RectangleDetector
        from .evidence import shows_colour
        from .segments import fit_finder

        return RectangleDetector(self, fit_finder(self, scene, feedback), scene.pixel_m, shows_colour(scene))
