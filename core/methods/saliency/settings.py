"""The settings of the method and its stages. The steps import them, so they import no step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, ClassVar

import numpy as np

from ...errors import InputError
from ...runtime.translation import tr
from ...settings.fields import Settings, setting
from ...settings.variants import Paper
from ...tiles.tile import Tile
from ..checking import ShapeCheck
from ..feature_weights import FeatureWeights


@dataclass(frozen=True)
class Dodging(Settings):
    """The setting of the evening out of light."""

    dodge_radius_m: float = setting(
        100.0,
        "DODGE_RADIUS",
        "Dodging radius (m)",
        "Changes of light over longer distances are evened out. Keep it well above the size of a building.",
        minimum=10,
        maximum=1000,
    )


@dataclass(frozen=True)
class Indexing(FeatureWeights):
    """The settings of the feature space and its indices."""

    literal_indices: bool = setting(
        False,
        "LITERAL_INDICES",
        "Indices exactly as published",
        "Plain HSV hue, equal weights in IF, plain rarity in BASI (which favours fields in a built-up scene), and "
        "plain Otsu thresholds of both.",
    )

    def features(self, tile: Tile) -> np.ndarray:
        """F1, F2 and F3, shaped (rows, columns, 3)."""
        from ...features.spectral import feature_space

        return feature_space(tile, k1=self.k1, k2=self.k2, literal_hue=self.literal_indices, ndvi=self.ndvi)


@dataclass(frozen=True)
class Segmenting(Settings):
    """The settings that both scales of the segmentation share."""

    shape_weight: float = setting(
        0.8,
        "SHAPE_WEIGHT",
        "Weight of shape against colour",
        "Higher values give tidier objects that follow colour less closely.",
        minimum=0,
        maximum=0.95,
    )
    compactness: float = setting(
        0.7,
        "COMPACTNESS",
        "Compactness against smoothness",
        "1 favours round objects, 0 objects with smooth outlines.",
        minimum=0,
        maximum=1,
    )
    convexity: bool = setting(
        True,
        "CONVEXITY",
        "Convexity constraint",
        "Stops merging an object that is brighter, or darker, than all that surrounds it.",
    )
    segment_features: bool = setting(
        False,
        "SEGMENT_FEATURES",
        "Segment the building, vegetation and shadow features",
        "As published. Otherwise brightness and two colour differences are segmented, which keeps more edges.",
    )
    always_mutual: bool = setting(
        False,
        "MUTUAL_MERGING",
        "Merge only mutual best fits",
        "As published. Otherwise each pixel first joins the neighbour that fits it best, which is faster.",
    )


@dataclass(frozen=True)
class BuildingScale(Segmenting):
    """The segmentation at the scale of buildings."""

    scale_m: float = setting(
        12.0,
        "SCALE",
        "Segmentation scale (m)",
        "Larger values give larger objects. At the default an object is about one roof or one of its slopes.",
        minimum=1,
        maximum=50,
    )


@dataclass(frozen=True)
class ShadowScale(Segmenting):
    """The segmentation at the scale of shadows."""

    shadow_scale_m: float = setting(
        4.5,
        "SHADOW_SCALE",
        "Segmentation scale for shadows (m)",
        "Small under a high sun; up to the scale of buildings under a low one.",
        minimum=1,
        maximum=50,
    )
    literal_shadows: bool = setting(
        False,
        "LITERAL_SHADOWS",
        "Shadow criteria exactly as published",
        "Shadows get a segmentation of their own in HSV. Brightness, hue and green against blue are each cut at their "
        "Otsu threshold, and a shadow must be a pit in brightness and a peak in hue.",
    )


@dataclass(frozen=True)
class AreaSettings(BuildingScale, Indexing, Paper):
    """Of the built-up areas."""

    published: ClassVar[Mapping[str, Any]] = {
        "literal_indices": True,
        "segment_features": True,
        "always_mutual": True,
        "literal_areas": True,
    }

    literal_areas: bool = setting(
        False,
        "LITERAL_AREAS",
        "Built-up areas exactly as published",
        "They are the objects of high BASI, and a building must be one of them. Otherwise their gaps and holes are "
        "closed, specks are dropped, and it is enough that most of a building lies inside.",
    )


class ShadowRule(Enum):
    """How a shadow beside an object counts."""

    EVIDENCE = "Evidence, weighed with shape and edges"
    REQUIRED = "Required of every object, as published"
    IGNORED = "Ignored"


@dataclass(frozen=True)
class SaliencySettings(Dodging, ShadowScale, AreaSettings, ShapeCheck):
    """Of the whole method."""

    published: ClassVar[Mapping[str, Any]] = {
        **AreaSettings.published,
        "literal_shadows": True,
        "shadow_rule": ShadowRule.REQUIRED,
        "adjacency_ratio": 1,
        "check_shapes": False,
    }

    sun_azimuth_deg: float | None = setting(
        None,
        "SUN_AZIMUTH",
        "Sun azimuth (degrees clockwise from north)",
        "Where the sun stood: 180 if shadows point north. Leave empty to estimate it from the image.",
        minimum=0,
        maximum=360,
        advanced=False,
    )
    dodge: bool = setting(
        False,
        "DODGE",
        "Even out illumination and thin cloud",
        "For hazy or unevenly lit images. It does a little harm to clear ones.",
        advanced=False,
    )
    shadow_rule: ShadowRule = setting(
        ShadowRule.EVIDENCE,
        "SHADOW_RULE",
        "An adjacent shadow is",
        "Choose Ignored for images taken under an overcast sky or with the sun overhead.",
    )
    adjacency_ratio: float = setting(
        0.5,
        "ADJACENCY_RATIO",
        "Adjacency ratio (r)",
        "The edge shared with a shadow must be this many times as long across the light as along it. The paper uses 1.",
        minimum=0,
        maximum=10,
    )
    built_up_only: bool = setting(
        True, "BUILT_UP_ONLY", "Only inside built-up areas", "Drops objects that lie outside the areas found by BASI."
    )
    smoothing_m: float = setting(
        1.5,
        "SMOOTHING",
        "Closing and opening (m)",
        "Gaps and burrs narrower than this are removed. 0 leaves them.",
        minimum=0,
        maximum=10,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shadow_scale_m > self.scale_m:
            raise InputError(tr("SHADOW_SCALE is above SCALE, but shadows are parts of the larger objects. Lower it."))
