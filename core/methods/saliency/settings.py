"""Groups of settings that the method shares with its stages."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...settings.fields import Settings, setting
from ...tiles.tile import Tile
from ..feature_weights import FeatureWeights


@dataclass(frozen=True)
class Dodging(Settings):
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

        return feature_space(tile, k1=self.k1, k2=self.k2, literal_hue=self.literal_indices)


@dataclass(frozen=True)
class Segmenting(Settings):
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


@dataclass(frozen=True)
class BuildingScale(Segmenting):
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
