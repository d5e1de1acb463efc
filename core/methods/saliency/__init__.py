"""Object-oriented extraction under visual attention (doi 10.7717/peerj-cs.1566), and its stages by themselves."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Callable, ClassVar

import numpy as np

from ...errors import InputError
from ...features.thresholds import otsu
from ...feedback import Feedback
from ...runtime.translation import tr
from ...tiles.tile import Tile, has_colour
from ..base import Detector, Filter, Fitted, Method, Scene, Stage
from .sampling import sample, sample_colours
from .settings import AreaSettings, BuildingScale, Dodging, Indexing, SaliencySettings, ShadowScale

_SEGMENTATION_PACKAGES = ("cv2", "numba")


@dataclass(frozen=True)
class Saliency(SaliencySettings, Method):
    """Salient objects that lie in a built-up area and cast a shadow."""

    packages: ClassVar[tuple[str, ...]] = _SEGMENTATION_PACKAGES
    min_plausibility: ClassVar[float] = -0.25

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .extraction import fit_detector

        return self.add_check(fit_detector(self, scene, feedback), scene, feedback)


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
        from .indices import fit_indices, index_map

        indices = fit_indices(self, scene, sample(scene, feedback))
        return Fitted(partial(index_map, indices, self.index), indices.halo_px)


class BuildingFeature(SaliencyIndex):
    """F1, high on roofs."""

    index = "building"


class VegetationFeature(SaliencyIndex):
    """F2, high on plants."""

    index = "vegetation"


class ShadowFeature(SaliencyIndex):
    """F3, high in shadow."""

    index = "shadow"


class SpectralFeatureIndex(SaliencyIndex):
    """IF, which sets F1 against F2 and F3."""

    index = "spectral"


class BuiltUpIndex(SaliencyIndex):
    """BASI, high where the texture is that of a settlement."""

    index = "basi"


@dataclass(frozen=True)
class MultiresolutionSegments(BuildingScale, Method):
    """Image objects at one scale."""

    largest_m2: ClassVar[float] = float("inf")
    packages: ClassVar[tuple[str, ...]] = _SEGMENTATION_PACKAGES

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .segments import NestedSegmenter

        return NestedSegmenter(self, (self.scale_m,), scene.pixel_m)


@dataclass(frozen=True)
class SalientAreas(AreaSettings, Method):
    """Built-up areas: objects of high BASI."""

    packages: ClassVar[tuple[str, ...]] = _SEGMENTATION_PACKAGES
    largest_m2: ClassVar[float] = float("inf")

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
        from ...features.shadows import tsai_ratio

        return Fitted(partial(_is_above, tsai_ratio, otsu(tsai_ratio(sample_colours(scene, feedback)))))


@dataclass(frozen=True)
class ChungShadows(_ShadowMask):
    """Shadows by successive thresholding (Chung, Lin & Huang 2009)."""

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        from ...features.shadows import SuccessiveThresholds

        if not has_colour(scene.roles):
            raise InputError(tr("Chung's method needs hue, and so red, green and blue bands. Choose another method."))
        thresholds = SuccessiveThresholds.fit(sample_colours(scene, feedback))
        return Fitted(partial(_is_above, thresholds.shadows, 0), halo_px=128)


def _is_above(measure: Callable[[np.ndarray], np.ndarray], threshold: float, tile: Tile) -> np.ndarray:
    """1 where a measure of the tile's colours is above the threshold."""
    return (measure(tile.rgb()) > threshold).astype(np.uint8)
