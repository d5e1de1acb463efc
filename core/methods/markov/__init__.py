"""Buildings from a multiscale Markov model in the contourlet domain, and the stages that are offered by themselves.

The flow is: smooth and sharpen; segment (`segmentation.markov`); classify the objects by their nearest samples
(`classifier`); drop shadow and vegetation by the spectral feature index; close and open (`detectors`).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, ClassVar

import numpy as np

from ...feedback import Feedback
from ...geometry.labelled_points import Samples
from ...segmentation.markov_defaults import CLASSES, DIRECTIONS, SIGMA_PX
from ...settings.fields import Settings, setting
from ...settings.variants import Paper
from ...tiles.tile import Tile
from ..base import Analysis, Detector, Filter, Method, Scene, Stage
from ..feature_weights import FeatureWeights
from .legends import Legend, cover_legend, numbered_legend, sample_legend


class IndexRule(Enum):
    ABOVE = "Buildings are at or above m"
    BELOW = "Buildings are below m (as printed in the paper)"


class ClassStage(Enum):
    LAND_COVER = "Land cover"
    CLUSTERS = "Spectral clusters of the coarsest low-pass image"
    MARKOV_CLASSES = "The same classes, refined by the Markov model"


@dataclass(frozen=True)
class _Smoothing(Settings):
    sigma_px: float = setting(
        SIGMA_PX,
        "LOW_PASS_SIGMA",
        "Gaussian low-pass before sharpening (working pixels)",
        "The width of the filter that removes noise before Laplacian sharpening. 0 sharpens only.",
        minimum=0,
        maximum=5,
    )


@dataclass(frozen=True)
class Sharpen(_Smoothing, Stage):
    """The paper's spectral optimisation, on every band scaled to 0..1."""

    pixel_range_m: ClassVar[tuple[float, float]] = (0.0, float("inf"))

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        from .filters import Sharpening

        return Sharpening(self.sigma_px)


@dataclass(frozen=True)
class ContourletBands(_Smoothing, Stage):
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
class _Segmenting(_Smoothing, Analysis):
    packages: ClassVar[tuple[str, ...]] = ("cv2", "numba")

    classes: int = setting(
        CLASSES,
        "MARKOV_CLASSES",
        "Classes of the Markov model",
        "More classes give smaller objects. Panchromatic imagery gets about half as many.",
        minimum=2,
        maximum=24,
    )


@dataclass(frozen=True)
class MarkovSegments(_Segmenting, Method):
    """The objects of the multiscale Markov segmentation."""

    largest_m2: ClassVar[float] = float("inf")

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .detectors import fit_segments

        return fit_segments(self, scene, feedback)


@dataclass(frozen=True)
class ObjectClassification(FeatureWeights, _Segmenting, Paper):
    """Segmentation and nearest neighbours. With no `samples`, confident objects serve as samples."""

    published: ClassVar[Mapping[str, Any]] = {
        "k1": 0.5,
        "literal_hue": True,
        "pooling_m": 0,
        "plain_vote": True,
        "ndvi": False,
    }

    samples: Samples | None = None
    neighbours: int = setting(
        9, "NEIGHBOURS", "Nearest samples (k)", "How many samples vote on each object.", minimum=1, maximum=100
    )
    plain_vote: bool = setting(
        False,
        "PLAIN_VOTE",
        "Take the plain majority of the nearest samples",
        "As in the paper. Otherwise nearer samples weigh more, buildings are taken to be 35 % of the image, and "
        "likeness to a roof is one more feature.",
    )
    ndvi: bool = setting(
        True,
        "USE_NDVI",
        "Use NDVI as the vegetation feature",
        "Where there is a near-infrared band. The paper always compares green with red and blue.",
    )
    literal_hue: bool = setting(
        False,
        "LITERAL_HUE",
        "Use plain HSV hue in the shadow feature",
        "As in the paper. It takes some red and grey roofs for shadow.",
    )
    pooling_m: float = setting(
        1.0,
        "VOTE_POOLING",
        "Pool the votes over (m)",
        "Lets ridges and dormers side with the roof around them. 0 judges each object alone, as the paper does.",
        minimum=0,
        maximum=5,
    )

    def features(self, tile: Tile) -> np.ndarray:
        """F1, F2 and F3, shaped (rows, columns, 3)."""
        from ...features.spectral import feature_space

        return feature_space(tile, k1=self.k1, k2=self.k2, literal_hue=self.literal_hue, ndvi=self.ndvi)


@dataclass(frozen=True)
class LandCover(ObjectClassification, Stage):
    """A class for every pixel, from 1."""

    dtype: ClassVar[str] = "uint8"

    stage: ClassStage = setting(
        ClassStage.LAND_COVER,
        "STAGE",
        "Classes",
        "The land cover, or one of the two unnamed classifications that lead to it. Those use no samples.",
        advanced=False,
    )

    def legend(self) -> Legend:
        """The colour and name of each pixel value."""
        if self.stage is not ClassStage.LAND_COVER:
            return numbered_legend(self.classes)
        return cover_legend() if self.samples is None else sample_legend(self.samples)

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        from .land_cover import fit_land_cover

        return fit_land_cover(self, scene, feedback)


@dataclass(frozen=True)
class MarkovAreas(ObjectClassification, Method):
    """The building areas: objects classed as buildings, merged."""

    largest_m2: ClassVar[float] = float("inf")
    published: ClassVar[Mapping[str, Any]] = {**ObjectClassification.published, "gap_m": 0}

    gap_m: float = setting(
        15.0,
        "AREA_GAP",
        "Join building areas closer than (m)",
        "Takes in the yards and lanes between buildings. 0 merges only objects that touch, as the paper does.",
        minimum=0,
        maximum=100,
    )

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .classifier import fit_classifier
        from .detectors import AreaDetector

        return AreaDetector(self, fit_classifier(self, scene, feedback))


@dataclass(frozen=True)
class Markov(ObjectClassification, Method):
    """The whole method."""

    published: ClassVar[Mapping[str, Any]] = {
        **ObjectClassification.published,
        "index_threshold": 0.8,
        "index_rule": IndexRule.ABOVE,
        "index_per_pixel": True,
        "separate": False,
    }

    index_threshold: float = setting(
        -0.2,
        "INDEX_THRESHOLD",
        "Threshold m of the spectral feature index",
        "From -1 (shadow and vegetation) to 1 (bright roofs). Raise it to drop more shadow, and dark roofs with it. "
        "The paper gives 0.8.",
        minimum=-1,
        maximum=1,
        advanced=False,
    )
    index_rule: IndexRule = setting(
        IndexRule.ABOVE,
        "INDEX_RULE",
        "Side of the threshold",
        "The paper's text keeps what is below m, although its index is highest on buildings.",
    )
    index_per_pixel: bool = setting(
        False,
        "INDEX_PER_PIXEL",
        "Threshold the index of each pixel",
        "As in the paper. Otherwise an object is judged by the index of its mean features.",
    )
    cleaning_m: float = setting(
        1.0,
        "CLEANING_RADIUS",
        "Radius of closing and opening (m)",
        "Removes cracks and spurs up to about twice this width. 0 leaves them.",
        minimum=0,
        maximum=10,
    )
    separate: bool = setting(
        True,
        "SEPARATE",
        "Separate touching buildings",
        "Cuts a shape where it narrows between two bodies, or changes colour. The paper does not.",
    )

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .classifier import fit_classifier
        from .detectors import BuildingDetector

        return BuildingDetector(self, fit_classifier(self, scene, feedback))
