"""Step 7: shadow objects, by the knowledge base of brightness, hue, green against blue, convexity, area and shape."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import cv2
import numpy as np

from ...features.spectral import hue_and_value, steady_hue
from ...features.thresholds import otsu
from ...feedback import Feedback
from ...segmentation import objects
from ...tiles.tile import RGB, Tile
from ..base import Filter, Fitted, Scene
from .graph import Graph
from .sampling import pool_objects, sample
from .segments import NestedSegmenter
from .settings import ShadowScale

# Brightness as a share of the surroundings', for deeply dark patches and for objects that are merely dim.
_DEEP_PIT, _DIM_PIT = 0.9, 0.7
# The ground that makes up most of a scene is lit, even if it is the darker of Otsu's classes.
_LIT_PERCENTILE, _BELOW_LIT = 75, 0.95
_SHADE_PERCENTILE, _ABOVE_SHADE = 25, 1.4
_ALIKE = 0.05
_LAKE_M2, _RIVER_LENGTH_M, _WATER_WIDTH_M, _WATER_RED_LOSS = 3000.0, 150.0, 4.0, 0.2
# Otsu's method splits even a scene whose dark things are all shadow. Colours within these limits are never excluded.
_NEUTRAL_HUE, _NEUTRAL_GREEN = 0.25, 0.05
_DARK_NOISE = 0.05
_HUE_SLACK, _GREEN_SLACK = 0.1, 0.03


@dataclass(frozen=True, eq=False)
class SmallObjects:
    """The objects of one tile at the scale of shadows. `colour` is their mean red, green and blue."""

    labels: np.ndarray
    graph: Graph
    colour: np.ndarray
    valid: np.ndarray
    pixel_m: float

    @classmethod
    def of(cls, tile: Tile, labels: np.ndarray) -> SmallObjects:
        """Measure the objects of a tile, numbered from 0 without gaps."""
        colour = objects.means(labels, cv2.merge([tile.band(role) for role in RGB]))
        return cls(labels, Graph.of(labels), colour, objects.means(labels, tile.valid) > 0, tile.pixel_m)

    @cached_property
    def brightness(self) -> np.ndarray:
        """The value of HSV: the greatest of red, green and blue."""
        return self.colour.max(axis=1)

    @cached_property
    def green_over_blue(self) -> np.ndarray:
        """Their normalised difference: high on plants, and low under skylight."""
        _, green, blue = self.colour.T
        return (green - blue) / (green + blue + _DARK_NOISE)

    def hue(self, *, literal: bool) -> np.ndarray:
        """The hue of HSV if `literal`, else one that does not jump between reds or on grey."""
        return hue_and_value(*self.colour.T)[0] if literal else steady_hue(*self.colour.T)


def shadow_objects(tile: Tile, segmenter: NestedSegmenter, *, literal: bool) -> SmallObjects:
    """The objects at the segmenter's first scale: of the HSV space if `literal`."""
    first = replace(segmenter, scales_m=segmenter.scales_m[:1])
    return SmallObjects.of(tile, (first.hsv_levels(tile) if literal else first.levels(tile))[0])


@dataclass(frozen=True)
class KnowledgeBase:
    """Thresholds of one scene. Shadow is dim or deep, typically as dark as `shade`, high in hue, and low in green."""

    dim: float
    deep: float
    shade: float
    hue: float
    green: float
    literal: bool

    def shadows(self, small: SmallObjects) -> np.ndarray:
        """Which objects are shadow."""
        graph, value, hue, green = small.graph, small.brightness, small.hue(literal=self.literal), small.green_over_blue
        deep = value <= self.deep
        # A wide shadow holds several objects, so convexity, area and shape are judged on patches of like ones.
        groups = graph.groups(graph.both(value <= self.dim) & (graph.differences(small.colour) < _ALIKE))
        patches = graph.merge(groups)

        def around(values: np.ndarray) -> np.ndarray:
            return objects.surrounding_means(patches.neighbours, graph.mean(groups, values))[groups]

        is_pit = graph.mean(groups, value)[groups] < np.where(deep, _DEEP_PIT, _DIM_PIT) * around(value)
        min_hue, max_green = np.full_like(hue, self.hue), np.full_like(green, self.green)
        if self.literal:
            # The convexity model in hue: skylight is bluer than the sunlight on the ground around.
            is_pit &= graph.mean(groups, hue)[groups] >= around(hue)
        else:
            # Shade on red earth is still red, and on a lawn still green, but no more so than the lit ground beside it.
            min_hue = np.minimum(min_hue, around(hue) - _HUE_SLACK)
            max_green = np.maximum(max_green, around(green) + _GREEN_SLACK)
        is_skylit = (hue >= min_hue) & (green <= max_green)
        is_water = self._is_water(patches, graph.colours(groups, small.colour), small.pixel_m)[groups]
        return (value <= self.dim) & is_pit & is_skylit & ~is_water & small.valid

    def _is_water(self, patches: Graph, colour: np.ndarray, pixel_m: float) -> np.ndarray:
        area, length = patches.area * pixel_m**2, patches.perimeter * pixel_m / 2
        red, green, _ = colour.T
        # A pond may be no larger than a tower's shadow, but it is lit, and water absorbs red.
        is_watery = (colour.max(axis=1) > _ABOVE_SHADE * self.shade) & (
            (green - red) / (green + red + _DARK_NOISE) > _WATER_RED_LOSS
        )
        return (area > _LAKE_M2) | ((area / length > _WATER_WIDTH_M) & ((length > _RIVER_LENGTH_M) | is_watery))


def fit_knowledge_base(tiles: Sequence[Tile], smalls: Sequence[SmallObjects], *, literal: bool) -> KnowledgeBase:
    """Learn the thresholds from the objects of sample tiles, each weighted by its area."""
    value, hue, green = pool_objects(
        tiles,
        ((each.labels, np.c_[each.brightness, each.hue(literal=literal), each.green_over_blue]) for each in smalls),
    ).T
    dim = otsu(value)
    if literal:
        return KnowledgeBase(dim, dim, dim, otsu(hue), otsu(green), literal)
    dim = min(dim, _BELOW_LIT * np.percentile(value, _LIT_PERCENTILE))
    # The darker half of a town is mostly lit trees and asphalt, so the thresholds are sought within it.
    dark = value <= dim
    deep = otsu(value[dark])
    shade = np.percentile(value[value <= deep], _SHADE_PERCENTILE) if dark.any() else 0
    min_hue, max_green = min(otsu(hue[dark]), _NEUTRAL_HUE), max(otsu(green[dark]), _NEUTRAL_GREEN)
    return KnowledgeBase(dim, deep, shade, min_hue, max_green, literal)


def _object_shadows(segmenter: NestedSegmenter, knowledge: KnowledgeBase, tile: Tile) -> np.ndarray:
    """1 on shadow objects."""
    small = shadow_objects(tile, segmenter, literal=knowledge.literal)
    return knowledge.shadows(small).astype(np.uint8)[small.labels]


def fit_object_shadows(settings: ShadowScale, scene: Scene, feedback: Feedback) -> Filter:
    """Segment sample windows, and learn the knowledge base from them."""
    segmenter, tiles = NestedSegmenter(settings, (settings.shadow_scale_m,), scene.pixel_m), sample(scene, feedback)
    smalls = list(scene.map(partial(shadow_objects, segmenter=segmenter, literal=settings.literal_shadows), tiles))
    knowledge = fit_knowledge_base(tiles, smalls, literal=settings.literal_shadows)
    halo_px = max(segmenter.halo_px, min(round(_RIVER_LENGTH_M / 2 / scene.pixel_m), 320))
    return Fitted(partial(_object_shadows, segmenter, knowledge), halo_px)
