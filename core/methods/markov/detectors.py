"""The fitted method, stopped after the segmentation, the land cover or the building areas, or at the end."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from ...features.morphology import close_mask, fill_holes, open_mask
from ...features.spectral import spectral_index
from ...features.vegetation import is_vegetation, normalised_difference
from ...feedback import Feedback
from ...runtime.translation import tr
from ...segmentation import objects
from ...segmentation.markov_objects import Objects, Segmenter
from ...segmentation.necks import split_at_necks
from ...tiles.strips import by_strips
from ...tiles.tile import Role, Tile, has_colour
from ..base import Detection, Filter, Fitted, Scene
from .classifier import ObjectClassifier, fit_classifier
from .legends import Cover, sample_values
from .settings import AreaSettings, ClassStage, IndexRule, LandCoverSettings, MarkovSettings

MAJORITY = 0.5
_SEAM = 0.15
_LARGEST_HOLE_M2 = 30.0
_NECK_SHARE = 0.75
_NARROWEST_BUILDING_M = 4.0

_DARK = 0.2
_PALE = 0.62
_WARM = 0.07
_WATERY = 0.15
_WATER_NDWI = 0.15
_CALM_GRADIENT = 0.012
_POND_M2 = 100.0
_ROAD_ELONGATION = 3.0
_ROAD_SPRAWL = 0.3


def find_segments(segmenter: Segmenter, tile: Tile) -> Detection:
    """Every object of the segmentation."""
    return Detection(segmenter.segment(tile).labels, np.ones(tile.shape, np.float32))


def find_areas(settings: AreaSettings, classifier: ObjectClassifier, tile: Tile) -> Detection:
    """The objects that are classed as buildings, joined across gaps."""
    measured, votes, _ = classifier.classify(tile)
    score = pool_votes(votes, measured.labels, settings.pooling_m / tile.pixel_m)
    return Detection(close_mask(score > MAJORITY, settings.gap_m / 2 / tile.pixel_m) & tile.valid, score)


def find_buildings(settings: MarkovSettings, classifier: ObjectClassifier, tile: Tile) -> Detection:
    """The building objects that pass the spectral index, cleaned and cut apart."""

    def passes(index: np.ndarray) -> np.ndarray:
        return (index >= settings.index_threshold) == (settings.index_rule is IndexRule.ABOVE)

    measured, votes, _ = classifier.classify(tile)
    pooling_px = settings.pooling_m / tile.pixel_m
    if settings.index_per_pixel:
        index = by_strips(lambda strip: spectral_index(settings.features(strip)), tile)
        score = pool_votes(votes, measured.labels, pooling_px) * passes(index)
    else:
        score = pool_votes(votes * passes(measured.spectral_index), measured.labels, pooling_px)
    mask = score > MAJORITY
    if settings.cleaning_m:
        radius_px = settings.cleaning_m / tile.pixel_m
        mask = close_mask(mask, radius_px / 2)
        if not settings.is_published:
            mask = fill_holes(mask, _LARGEST_HOLE_M2 / tile.pixel_m**2)
        mask = open_mask(mask, radius_px)
    mask &= tile.valid
    if not settings.separate:
        return Detection(mask, score)
    min_width_px = _NARROWEST_BUILDING_M / tile.pixel_m
    seams = _colour_seams(measured)
    return Detection(split_at_necks(mask, neck_share=_NECK_SHARE, min_width_px=min_width_px, seams=seams), score)


def _colour_seams(measured: Objects) -> np.ndarray:
    """Where objects of unlike colour meet. Brightness is left out: it differs between the slopes of one roof."""
    seams = np.zeros(measured.labels.shape, bool)
    for channel in measured.colour.T[1:].astype(np.float32):
        seams |= cv2.morphologyEx(channel[measured.labels], cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8)) > _SEAM
    return seams


def pool_votes(votes: np.ndarray, labels: np.ndarray, sigma_px: float) -> np.ndarray:
    """Each pixel's object's vote, blurred by `sigma_px`."""
    score = np.where(labels > 0, votes.astype(np.float32)[labels], np.float32(0))
    return np.minimum(cv2.GaussianBlur(score, (0, 0), sigma_px), 1) if sigma_px else score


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
