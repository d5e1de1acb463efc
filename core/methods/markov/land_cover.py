"""The method's classes per pixel: its spectral clusters, its Markov classes, and its land cover."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...features.vegetation import is_vegetation, normalised_difference
from ...feedback import Feedback
from ...runtime.translation import tr
from ...segmentation import objects
from ...segmentation.markov_objects import Objects, Segmenter
from ...tiles.strips import by_strips
from ...tiles.tile import Role, Tile, has_colour
from ..base import Filter, Fitted, Scene
from .classifier import ObjectClassifier, fit_classifier
from .detectors import MAJORITY, pool_votes
from .legends import Cover, sample_values
from .settings import ClassStage, LandCoverSettings

_DARK = 0.2
_PALE = 0.62
_WARM = 0.07
_WATERY = 0.15
_WATER_NDWI = 0.15
_CALM_GRADIENT = 0.012
_POND_M2 = 100.0
_ROAD_ELONGATION = 3.0
_ROAD_SPRAWL = 0.3


def _model_classes(segmenter: Segmenter, tile: Tile) -> np.ndarray:
    """The classes of the segmentation, from 1."""
    return segmenter.classify(tile) + np.uint8(1)


def _land_cover(
    settings: LandCoverSettings, classifier: ObjectClassifier, values: np.ndarray | None, tile: Tile
) -> np.ndarray:
    """`values` holds the pixel value of each class of the user's samples, and is None without them."""
    measured, building, votes = classifier.classify(tile)
    labels = measured.labels
    samples = settings.samples
    if samples is None or votes is None or values is None:
        roof = np.full(len(building), Cover.BUILDING)
        ground = name_ground(measured, tile)
    else:
        kinds = samples.building_classes, ~samples.building_classes
        roof, ground = (values[kind][votes[:, kind].argmax(axis=1)] for kind in kinds)
    is_roof = pool_votes(building, labels, settings.pooling_m / tile.pixel_m) > MAJORITY
    return np.where(is_roof, roof.astype(np.uint8)[labels], ground.astype(np.uint8)[labels])


def fit_land_cover(settings: LandCoverSettings, scene: Scene, feedback: Feedback) -> Filter:
    """Fit as much of the method as the chosen stage needs."""
    if settings.stage is ClassStage.LAND_COVER:
        if settings.samples is None and not has_colour(scene.roles):
            feedback.warn(tr("Without colour, vegetation, soil and water cannot be named. Give SAMPLES of each."))
        values = None if settings.samples is None else np.array(sample_values(settings.samples))
        classifier = fit_classifier(settings, scene, feedback)
        return Fitted(partial(_land_cover, settings, classifier, values), classifier.segmenter.halo_px)
    segmenter, _ = settings.fit_segmenter(scene, feedback)
    if settings.stage is ClassStage.CLUSTERS:
        segmenter = replace(segmenter, model=segmenter.model._replace(levels=()))
    return Fitted(partial(_model_classes, segmenter), segmenter.halo_px)


def name_ground(measured: Objects, tile: Tile) -> np.ndarray:
    """The `Cover` of each object if it is no building, by the first rule that it meets."""
    red, green, blue = objects.means(measured.labels, by_strips(Tile.rgb, tile)).T
    brightness = (red + green + blue) / 3
    is_calm = (measured.inner_edges < np.log(_CALM_GRADIENT)) & (measured.area_m2 > _POND_M2)
    if Role.NIR in tile.roles:
        lit_green, infrared = (objects.means(measured.labels, tile.raw(role)) for role in (Role.GREEN, Role.NIR))
        absorbs = normalised_difference(lit_green, infrared) > _WATER_NDWI
    else:
        absorbs = (blue - red) / (blue + red + 0.1) > _WATERY
    is_long = (measured.elongation > _ROAD_ELONGATION) | (measured.sprawl > _ROAD_SPRAWL)
    rules = {
        Cover.WATER: is_calm & absorbs & (brightness > _DARK / 2),
        Cover.VEGETATION: objects.means(measured.labels, by_strips(is_vegetation, tile)) > 0.5,
        Cover.SHADOW: brightness < _DARK,
        Cover.BARE_SOIL: (red - blue) / (red + blue + 0.1) > _WARM,
        Cover.ROAD: is_long & (brightness < _PALE),
    }
    return np.select(list(rules.values()), list(map(int, rules)), int(Cover.CONCRETE))
