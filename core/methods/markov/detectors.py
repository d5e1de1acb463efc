"""The fitted method, stopped after the segmentation, after the building areas, or at the end."""

from __future__ import annotations

import cv2
import numpy as np

from ...features.morphology import close_mask, fill_holes, open_mask
from ...features.spectral import spectral_index
from ...segmentation.markov_objects import Objects, Segmenter
from ...segmentation.necks import split_at_necks
from ...tiles.strips import by_strips
from ...tiles.tile import Tile
from ..base import Detection
from .classifier import ObjectClassifier
from .settings import AreaSettings, IndexRule, MarkovSettings

MAJORITY = 0.5
_SEAM = 0.15
_LARGEST_HOLE_M2 = 30.0
_NECK_SHARE = 0.75
_NARROWEST_BUILDING_M = 4.0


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
