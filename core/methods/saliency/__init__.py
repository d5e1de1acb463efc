"""Object-oriented extraction under visual attention (doi 10.7717/peerj-cs.1566), and its stages by themselves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, ClassVar

from ...errors import InputError
from ...feedback import Feedback
from ...runtime.translation import tr
from ...settings.fields import setting
from ...settings.variants import Paper
from ..base import Detector, Filter, Method, Scene, Stage
from ..checking import ShapeCheck
from .settings import BuildingScale, Dodging, Indexing, ShadowScale

_SEGMENTATION_PACKAGES = ("cv2", "numba")


class ShadowRule(Enum):
    EVIDENCE = "Evidence, weighed with shape and edges"
    REQUIRED = "Required of every object, as published"
    IGNORED = "Ignored"


@dataclass(frozen=True)
class Saliency(Dodging, ShadowScale, BuildingScale, Indexing, ShapeCheck, Paper, Method):
    """Salient objects that lie in a built-up area and cast a shadow."""

    packages: ClassVar[tuple[str, ...]] = _SEGMENTATION_PACKAGES
    published: ClassVar[Mapping[str, Any]] = {
        "literal_indices": True,
        "segment_features": True,
        "literal_shadows": True,
        "shadow_rule": ShadowRule.REQUIRED,
        "adjacency_ratio": 1,
        "check_shapes": False,
    }
    min_signs: ClassVar[float] = -0.25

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

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .extraction import fit_extractor

        return self.checked(fit_extractor(self, scene, feedback), scene, feedback)


@dataclass(frozen=True)
class Dodge(Dodging, Stage):
    """Every band, scaled to 0..1, with illumination and thin cloud evened out."""

    pixel_range_m: ClassVar[tuple[float, float]] = (0.0, float("inf"))

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        from .lighting import fit_dodger

        return fit_dodger(self, scene, feedback)


@dataclass(frozen=True)
class SaliencyIndex(Indexing, Stage):
    """The building saliency index, IF times BASI. Its subclasses are the indices that it is made from."""

    index: ClassVar[str] = "saliency"
    """An attribute of `indices.Maps`."""

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        from .indices import IndexFilter, fit_indices
        from .sampling import sample

        return IndexFilter(fit_indices(self, scene, sample(scene, feedback)), self.index)


class BuildingFeature(SaliencyIndex):
    index = "building"


class VegetationFeature(SaliencyIndex):
    index = "vegetation"


class ShadowFeature(SaliencyIndex):
    index = "shadow"


class SpectralFeatureIndex(SaliencyIndex):
    index = "spectral"


class BuiltUpIndex(SaliencyIndex):
    index = "basi"


@dataclass(frozen=True)
class MultiresolutionSegments(BuildingScale, Method):
    """Image objects at one scale."""

    largest_m2: ClassVar[float] = float("inf")
    packages: ClassVar[tuple[str, ...]] = _SEGMENTATION_PACKAGES

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .segments import Segmenter

        return Segmenter(self, (self.scale_m,), scene.pixel_m)


@dataclass(frozen=True)
class SalientAreas(BuildingScale, Indexing, Paper, Method):
    """Built-up areas: objects of high BASI."""

    packages: ClassVar[tuple[str, ...]] = _SEGMENTATION_PACKAGES
    largest_m2: ClassVar[float] = float("inf")
    published: ClassVar[Mapping[str, Any]] = {"literal_indices": True, "segment_features": True}

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .areas import fit_area_detector

        return fit_area_detector(self, scene, feedback)


@dataclass(frozen=True)
class _ShadowMask(Stage):
    dtype: ClassVar[str] = "uint8"


@dataclass(frozen=True)
class ObjectShadows(ShadowScale, _ShadowMask):
    """Shadows from the paper's knowledge base."""

    packages: ClassVar[tuple[str, ...]] = _SEGMENTATION_PACKAGES

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        from .shadows import fit_object_shadows

        return fit_object_shadows(self, scene, feedback)


@dataclass(frozen=True)
class TsaiShadows(_ShadowMask):
    """Shadows by the ratio of hue to brightness (Tsai 2006)."""

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        from .pixel_shadows import fit_tsai

        return fit_tsai(scene, feedback)


@dataclass(frozen=True)
class ChungShadows(_ShadowMask):
    """Shadows by successive thresholding (Chung, Lin & Huang 2009)."""

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        from .pixel_shadows import fit_chung

        return fit_chung(scene, feedback)
