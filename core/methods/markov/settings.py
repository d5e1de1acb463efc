"""The settings of the method and its stages. The steps import them, so they import no step of this package."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ...feedback import Feedback
from ...geometry.labelled_points import Samples
from ...segmentation.markov_defaults import CLASSES, SIGMA_PX
from ...settings.fields import Settings, setting
from ...settings.variants import Paper
from ...tiles.tile import Tile
from ..base import Analysis, Scene
from ..feature_weights import FeatureWeights

if TYPE_CHECKING:
    from ...segmentation.markov_objects import Segmentation, Segmenter


class IndexRule(Enum):
    """The side of the threshold m on which buildings lie."""

    ABOVE = "Buildings are at or above m"
    BELOW = "Buildings are below m (as printed in the paper)"


class ClassStage(Enum):
    """How far the classification of pixels is taken."""

    LAND_COVER = "Land cover"
    CLUSTERS = "Spectral clusters of the coarsest low-pass image"
    MARKOV_CLASSES = "The same classes, refined by the Markov model"


@dataclass(frozen=True)
class Smoothing(Settings):
    """The setting of the spectral optimisation."""

    sigma_px: float = setting(
        SIGMA_PX,
        "LOW_PASS_SIGMA",
        "Gaussian low-pass before sharpening (working pixels)",
        "The width of the filter that removes noise before Laplacian sharpening. 0 sharpens only.",
        minimum=0,
        maximum=5,
    )


@dataclass(frozen=True)
class Segmenting(Smoothing, Analysis):
    """The settings of the Markov segmentation."""

    packages: ClassVar[tuple[str, ...]] = ("cv2", "numba")

    classes: int = setting(
        CLASSES,
        "MARKOV_CLASSES",
        "Classes of the Markov model",
        "More classes give smaller objects. Panchromatic imagery gets about half as many.",
        minimum=2,
        maximum=24,
    )
    renews_contexts: bool = setting(
        False,
        "FULL_EM",
        "Markov model: renew the contexts until EM converges",
        "As in the paper, and slower. Otherwise the contexts are found once, and EM takes at most 8 rounds.",
    )

    def fit_segmenter(self, scene: Scene, feedback: Feedback) -> tuple[Segmenter, list[Segmentation]]:
        """The segmentation, fitted to sample windows of the scene, and what it makes of those windows."""
        from ...segmentation.markov_objects import fit_segmenter

        return fit_segmenter(
            scene.sample,
            feedback,
            classes=self.classes,
            sigma_px=self.sigma_px,
            renews_contexts=self.renews_contexts,
            mapped=scene.map,
        )


@dataclass(frozen=True)
class ObjectClassification(FeatureWeights, Segmenting, Paper):
    """Segmentation and nearest neighbours. With no `samples`, confident objects serve as samples."""

    published: ClassVar[Mapping[str, Any]] = {
        "renews_contexts": True,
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
class LandCoverSettings(ObjectClassification):
    """Of the classes per pixel."""

    stage: ClassStage = setting(
        ClassStage.LAND_COVER,
        "STAGE",
        "Classes",
        "The land cover, or one of the two unnamed classifications that lead to it. Those use no samples.",
        advanced=False,
    )


@dataclass(frozen=True)
class AreaSettings(ObjectClassification):
    """Of the building areas."""

    published: ClassVar[Mapping[str, Any]] = {**ObjectClassification.published, "gap_m": 0}

    gap_m: float = setting(
        15.0,
        "AREA_GAP",
        "Join building areas closer than (m)",
        "Takes in the yards and lanes between buildings. 0 merges only objects that touch, as the paper does.",
        minimum=0,
        maximum=100,
    )


@dataclass(frozen=True)
class MarkovSettings(ObjectClassification):
    """Of the whole method."""

    published: ClassVar[Mapping[str, Any]] = {
        **ObjectClassification.published,
        "index_threshold": 0.8,
        "index_rule": IndexRule.ABOVE,
        "index_per_pixel": True,
        "separate": False,
        "check_shapes": False,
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
    check_shapes: bool = setting(
        True,
        "CHECK_SHAPES",
        "Drop shapes that show no sign of a building",
        "Acts only without SAMPLES, and only if the clearest roofs of the image look little like buildings, as in a "
        "field or a harbour. Turn it off for round huts and for blurred imagery.",
    )
