"""The paper's flow chart, fitted to a scene."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from ...errors import InputError
from ...features.component_trees import Attributes
from ...features.equalisation import grey_levels
from ...features.morphology import fill_holes
from ...features.vegetation import is_green, is_vegetation
from ...feedback import Feedback, check_task_cancelled, with_progress
from ...runtime.translation import tr
from ...segmentation import objects
from ...segmentation.jseg import grow
from ...segmentation.wjseg import Wjseg, fit_wjseg, merge_similar, on_boundary
from ...tiles.strips import by_strips, measure_by_strips, strips
from ...tiles.tile import Tile, has_colour
from ..base import Detection, Detector, Fitted, Scene
from .building_pixels import Profile, attribute_ranges, building_pixels, choose_scales, profiles
from .identification import Identifier, Spectra, fit_identifier, plain_threshold, spectra
from .screening import diagonals, least_rectangles, passes_rules, shadow_limit
from .settings import MIN_DIAGONAL_M, AmapSettings, Identification, PixelRule, Segmenting

_SAMPLE_COUNT = 6
_SAMPLE_PX = 320
_SEGMENT_HALO_PX = 96
# Bounds a tile's memory when the working pixels are made very fine.
_LONGEST_PX = 600
# The segmentation is unsure near the edge of what was read, where the far end of a large roof may lie.
_MARGIN_PX = 40
_FACE_THRESHOLD = 0.14
_LARGEST_FITTING_M2 = 10.0
# How well a real roof's object fills its rectangle. No object counts as more than a whole one.
_ROOF_RECTANGULARITY = 0.85


def _find_segments(wjseg: Wjseg, merge_threshold: float, tile: Tile) -> Detection:
    """The method stopped after the segmentation."""
    colours = by_strips(partial(_fuse, wjseg), tile)
    labels = wjseg.segment(colours, tile.valid, merge_threshold=merge_threshold)
    return Detection(labels, np.ones(tile.shape, np.float32))


class Candidates(NamedTuple):
    """One tile after segmentation and screening. `labels` is 0 outside the candidate objects."""

    labels: np.ndarray
    colours: np.ndarray
    grey: np.ndarray
    texture: np.ndarray
    """The change of colour over two pixels, in levels of `grey`."""
    excluded: np.ndarray
    """Shadow and vegetation pixels."""
    root_steps: np.ndarray

    def profiles(self, settings: AmapSettings) -> Iterable[Profile]:
        """The max-tree and then the min-tree, each built when it is asked for."""
        if settings.constrained:
            return profiles(self.grey, self.labels, self.root_steps)
        return profiles(self.grey, np.ones_like(self.labels), np.zeros(2))

    def shares(self, found: Iterable[Profile], scales: Sequence[np.ndarray], settings: AmapSettings) -> np.ndarray:
        """Each object's share of building pixels. Those above 0 are the initial building set."""
        pixels = building_pixels(found, scales, self.texture, settings)
        return objects.means(self.labels, pixels & ~self.excluded & (self.labels > 0))


@dataclass(frozen=True)
class CandidateFinder:
    """Segmentation and screening, fitted to a scene."""

    settings: AmapSettings
    wjseg: Wjseg
    shadow_below: float

    def find(self, tile: Tile) -> Candidates:
        """Segment a tile, and drop the objects that cannot be buildings."""
        # The paper's rule 2 names an RGB index. Where that cannot be computed, NDVI stands in even as published.
        is_plant = is_vegetation if self.settings.ndvi or not has_colour(tile.roles) else is_green
        colours, shadow, vegetation = measure_by_strips(
            tile, partial(_fuse, self.wjseg), lambda strip: strip.grey() < self.shadow_below, is_plant
        )
        labels = self.wjseg.segment(colours, tile.valid, merge_threshold=self.settings.merge_threshold)
        # Only an object that fits in the halo is seen whole, and so judged alike, from every tile that it touches.
        kept = diagonals(labels) < self.settings.longest_m / tile.pixel_m
        labels *= kept[labels]
        levels_per_unit = 255 / self.wjseg.white
        texture = _change(colours) * np.float32(levels_per_unit)
        shapes = objects.measure_shapes(labels)
        excluded = np.zeros(tile.shape, bool)
        root_steps = np.zeros(len(shapes.area))
        if self.settings.pixel_rule is PixelRule.ALL_ATTRIBUTES:
            grey = cv2.convertScaleAbs(cv2.extractChannel(colours, 0), alpha=levels_per_unit)
            root_steps = _outline_contrast(labels, texture, shapes)
        else:
            # The paper's range of deviations is in plain grey levels, which the fusion's tone curve would shrink.
            grey = grey_levels(by_strips(Tile.grey, tile))
        if self.settings.screening:
            excluded = shadow | vegetation
            if self.settings.least_rectangle:
                shapes = least_rectangles(labels)
            kept = passes_rules(labels, shapes, shadow, vegetation)
            if self.settings.constrained and self.settings.pixel_rule is PixelRule.ALL_ATTRIBUTES:
                # No component of a smaller object could fit, so it needs no tree.
                kept &= shapes.area >= np.floor(attribute_ranges(self.settings, tile.pixel_m)[0, 0])
            labels *= kept[labels]
        return Candidates(labels, colours, grey, texture, excluded, root_steps)


def _find_buildings(
    finder: CandidateFinder, scales: Sequence[np.ndarray], identifier: Identifier, tile: Tile
) -> Detection:
    """The whole method. `scales` holds the thresholds of each attribute."""
    settings = finder.settings
    candidates = finder.find(tile)
    labels = candidates.labels
    colours = candidates.colours
    check_task_cancelled()
    shares = candidates.shares(candidates.profiles(settings), scales, settings)
    del candidates
    check_task_cancelled()
    ids = labels * identifier.is_building(labels, colours, shares)[labels]
    if settings.join_faces:
        ids = merge_similar(ids, colours, threshold=_FACE_THRESHOLD)
        # Chimneys and skylights are objects of their own, and too small to be kept.
        roofs = fill_holes(ids > 0, _LARGEST_FITTING_M2 / tile.pixel_m**2) & tile.valid
        seeds = np.where(roofs, ids, np.int32(-1))
        ids = np.maximum(grow(seeds, colours), 0)
    return Detection(ids, shares.astype(np.float32)[labels])


def fit_segments(settings: Segmenting, scene: Scene) -> Detector:
    """Learn the colour classes and seed limits from sample windows."""
    tiles = list(scene.sample(_SAMPLE_COUNT, _SAMPLE_PX))
    return Fitted(
        partial(_find_segments, _fit_wjseg(settings, scene, tiles), settings.merge_threshold), _SEGMENT_HALO_PX
    )


def fit_buildings(settings: AmapSettings, scene: Scene, feedback: Feedback) -> Detector:
    """Learn the segmentation, the scales and the two definite sets from sample windows."""
    reach_m = _LONGEST_PX * scene.pixel_m
    if settings.longest_m > reach_m:
        if reach_m < MIN_DIAGONAL_M:
            raise InputError(
                tr("Working pixels of {size:g} m are too fine for this method. Raise PIXEL_SIZE.", size=scene.pixel_m)
            )
        feedback.warn(
            tr("At this pixel size, roofs over {reach:.0f} m across are missed. Raise PIXEL_SIZE.", reach=reach_m)
        )
        settings = replace(settings, longest_m=reach_m)
    tiles = list(scene.sample(_SAMPLE_COUNT, _SAMPLE_PX))
    shadow_below = shadow_limit(np.concatenate([tile.grey()[tile.valid][::7] for tile in tiles]))
    finder = CandidateFinder(settings, _fit_wjseg(settings, scene, tiles), shadow_below)
    samples = list(with_progress(scene.map(finder.find, tiles), feedback, total=len(tiles)))
    found = list(scene.map(lambda sample: list(sample.profiles(settings)), samples))
    ranges = attribute_ranges(settings, scene.pixel_m)
    scales = choose_scales([profile for pair in found for profile in pair], ranges, settings)
    shares = list(scene.map(lambda n: samples[n].shares(found[n], scales, settings), range(len(samples))))
    identifier = _fit_identifier(samples, shares, settings.identification)
    feedback.info(
        tr(
            "Scales of area, diagonal, deviation and inertia: {area}, {diagonal}, {deviation} and {inertia}. "
            "Objects with up to {low:.0%} of building pixels are ground, with over {high:.0%} buildings.",
            **dict(zip(Attributes._fields, map(len, scales))),
            low=identifier.low,
            high=identifier.high,
        )
    )
    return Fitted(
        partial(_find_buildings, finder, scales, identifier), math.ceil(settings.longest_m / scene.pixel_m) + _MARGIN_PX
    )


def _fuse(wjseg: Wjseg, tile: Tile) -> np.ndarray:
    return wjseg.fuse(cv2.merge([tile.band(role) for role in tile.roles]))


def _fit_wjseg(settings: Segmenting, scene: Scene, tiles: Sequence[Tile]) -> Wjseg:
    images = [tile.bands() for tile in tiles]
    fitted = fit_wjseg(images, [tile.valid for tile in tiles], scales=settings.scales, mapped=scene.map)
    return replace(fitted, grows_to_the_end=settings.grows_to_the_end)


def _fit_identifier(samples: Sequence[Candidates], shares: Sequence[np.ndarray], rule: Identification) -> Identifier:
    if rule in (Identification.MAJORITY, Identification.NONE):
        return plain_threshold(0.5 if rule is Identification.MAJORITY else 0.0)
    parts = [spectra(sample.labels, sample.colours, share > 0) for sample, share in zip(samples, shares)]
    return fit_identifier(
        np.concatenate([share[share > 0] for share in shares]),
        Spectra(*map(np.concatenate, zip(*parts))),
        by_sums=rule is Identification.SUMMED_DISTANCE,
    )


def _outline_contrast(labels: np.ndarray, texture: np.ndarray, shapes: objects.ShapeMeasures) -> np.ndarray:
    """How many grey levels each object stands out along its outline; fewer if it is ragged, as trees are."""
    contrast = np.zeros(len(shapes.area))
    rim = on_boundary(labels)
    if rim.any():
        found = objects.means(labels[rim], texture[rim])
        contrast[: len(found)] = found
    return contrast * (np.minimum(shapes.rectangularity, 1) / _ROOF_RECTANGULARITY) ** 2


def _change(colours: np.ndarray) -> np.ndarray:
    squares = cv2.Scharr(colours, -1, 1, 0, scale=1 / 16)
    squares *= squares
    for rows in strips(colours.shape):
        top = max(rows.start - 1, 0)
        down = cv2.Scharr(colours[top : rows.stop + 1], -1, 0, 1, scale=1 / 16)
        squares[rows] += down[rows.start - top : rows.stop - top] ** 2
    change = cv2.transform(squares, np.ones((1, 3), np.float32))
    return np.sqrt(change, out=change)
