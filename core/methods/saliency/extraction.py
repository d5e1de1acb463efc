"""The paper's flow chart (its figure 2)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from ...features.shadows import sun_azimuth
from ...features.thresholds import otsu
from ...feedback import Feedback, with_progress
from ...runtime.translation import tr
from ...segmentation import objects
from ...tiles.tile import RGB, Tile
from ..base import Detection, Scene
from .adjacency import AdjacencyRule
from .areas import fit_area_threshold, tidy_areas
from .indices import Indices, fit_indices
from .lighting import Dodger, fit_dodger
from .measuring import MeasuredObjects, measure_objects
from .roofs import looks_like_roof, smooth_buildings, weigh_roofs
from .sampling import pool_objects, sample
from .segments import NestedSegmenter
from .settings import SaliencySettings, ShadowRule
from .shadows import KnowledgeBase, fit_knowledge_base

_PAPERS_AZIMUTH_DEG = 180.0


@dataclass(frozen=True)
class SaliencyDetector:
    """The whole method, fitted to a scene. Without a `rule`, shadows are ignored."""

    settings: SaliencySettings
    dodger: Dodger | None
    indices: Indices
    segmenter: NestedSegmenter
    candidate_threshold: float
    area_threshold: float
    knowledge: KnowledgeBase
    rule: AdjacencyRule | None

    @property
    def halo_px(self) -> int:
        return max(self.indices.halo_px, self.segmenter.halo_px) + (self.dodger.halo_px if self.dodger else 0)

    def apply(self, tile: Tile) -> Detection:
        tile = self.dodger.even_out(tile) if self.dodger else tile
        found = measure_objects(tile, self.indices, self.segmenter, literal_shadows=self.settings.literal_shadows)
        candidates = found.valid & (found.saliency > self.candidate_threshold)
        if self.settings.built_up_only:
            candidates &= self._in_built_up_area(found, tile.pixel_m)
        ids, confidence = self._buildings(found, candidates)
        return Detection(
            smooth_buildings(ids[found.labels], self.settings.smoothing_m / tile.pixel_m) * tile.valid,
            confidence.astype(np.float32)[found.labels],
        )

    def _in_built_up_area(self, found: MeasuredObjects, pixel_m: float) -> np.ndarray:
        """Equation 14, for each object."""
        is_salient = found.basi > self.area_threshold
        if self.settings.literal_areas:
            return is_salient
        # Areas are far larger than pixels, so they are found on every other one.
        coarse = tidy_areas(is_salient[found.labels[::2, ::2]], 2 * pixel_m)
        rows, columns = found.labels.shape
        areas = coarse.repeat(2, axis=1).repeat(2, axis=0)[:rows, :columns]
        return objects.means(found.labels, areas) > 0.5

    def _buildings(self, found: MeasuredObjects, candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rule = self.rule
        saliency = np.clip(found.saliency, 0, 1)
        if rule is None:
            return (candidates, saliency) if self.settings.is_published else weigh_roofs(found, candidates, None)
        shadowed = partial(rule.shadowed_share, found.among_shadows(self.knowledge.shadows(found.small)))
        if self.settings.shadow_rule is ShadowRule.REQUIRED:
            return candidates & (shadowed(np.arange(len(candidates))) > 0), saliency
        return weigh_roofs(found, candidates, shadowed)


def fit_detector(settings: SaliencySettings, scene: Scene, feedback: Feedback) -> SaliencyDetector:
    """Learn every threshold, and the sun's azimuth unless it is given, from sample windows."""
    dodger = fit_dodger(settings, scene, feedback) if settings.dodge else None
    tiles = [dodger.even_out(tile) if dodger else tile for tile in sample(scene, feedback)]
    indices = fit_indices(settings, scene, tiles)
    segmenter = NestedSegmenter(settings, (settings.shadow_scale_m, settings.scale_m), scene.pixel_m)
    measure = partial(measure_objects, indices=indices, segmenter=segmenter, literal_shadows=settings.literal_shadows)
    measurements = list(with_progress(scene.map(measure, tiles), feedback, total=len(tiles)))
    threshold = otsu(pool_objects(tiles, ((each.labels, each.saliency) for each in measurements)))
    object_basi = [each.basi[each.labels] for each in measurements]
    area_threshold = fit_area_threshold(tiles, object_basi, literal=settings.literal_indices)
    knowledge = fit_knowledge_base(tiles, [each.small for each in measurements], literal=settings.literal_shadows)
    rule = None
    if settings.shadow_rule is not ShadowRule.IGNORED:
        azimuth = settings.sun_azimuth_deg
        if azimuth is None:
            azimuth = _estimated_azimuth(scene, tiles, measurements, threshold, knowledge, feedback)
        if azimuth is None:
            azimuth = _assumed_azimuth(settings, feedback)
        if azimuth is not None:
            rule = AdjacencyRule(azimuth, settings.adjacency_ratio, literal=settings.shadow_rule is ShadowRule.REQUIRED)
    return SaliencyDetector(
        settings=settings,
        dodger=dodger,
        indices=indices,
        segmenter=segmenter,
        candidate_threshold=threshold,
        area_threshold=area_threshold,
        knowledge=knowledge,
        rule=rule,
    )


def _estimated_azimuth(
    scene: Scene,
    tiles: Sequence[Tile],
    measurements: Sequence[MeasuredObjects],
    threshold: float,
    knowledge: KnowledgeBase,
    feedback: Feedback,
) -> float | None:
    def maps(number: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        found = measurements[number]
        roofs = looks_like_roof(found, found.valid & (found.saliency > threshold))[found.labels]
        return (
            roofs,
            knowledge.shadows(found.small)[found.small.labels],
            reduce(np.maximum, map(tiles[number].band, RGB)),
        )

    azimuth = sun_azimuth(scene.map(maps, range(len(tiles))), scene.pixel_m)
    if azimuth is not None:
        feedback.info(
            tr(
                "Sun azimuth estimated at {azimuth:.0f}°. If shadows do not point away from it, set SUN_AZIMUTH.",
                azimuth=azimuth,
            )
        )
    return azimuth


def _assumed_azimuth(settings: SaliencySettings, feedback: Feedback) -> float | None:
    """Where none can be estimated: the paper's, if its rule is asked for. Otherwise shadows are ignored."""
    if settings.shadow_rule is not ShadowRule.REQUIRED:
        feedback.warn(tr("No cast shadows were found, so they are ignored. If there are some, set SUN_AZIMUTH."))
        return None
    feedback.warn(
        tr(
            "The sun's direction could not be estimated, so shadows are taken to lie to the north, as in the paper. "
            "Set SUN_AZIMUTH, or set SHADOW_RULE to Ignored if the image has no shadows."
        )
    )
    return _PAPERS_AZIMUTH_DEG
