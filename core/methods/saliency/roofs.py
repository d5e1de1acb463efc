"""Step 8: from candidate objects to whole roofs."""

from __future__ import annotations

from typing import Callable, Optional

import cv2
import numpy as np

from .measuring import MeasuredObjects

ShadowedShare = Optional[Callable[[np.ndarray], np.ndarray]]
"""From a group number per object to each group's share of shadowed far side. None where shadows say nothing."""

_PART_EVIDENCE = 0.85
_ROOF_EVIDENCE = 1.05
_USUAL_SHADOWED_SHARE = 0.3
# A kerb is as sharp as any eaves, so no outline can make a roof by itself.
_CLEAR_OUTLINE = 0.6
_SAME_SURFACE = 0.05
_ROAD_COMPACTNESS = 0.25
_SAME_MATERIAL = 0.05
_RIDGE_SHARE = 0.2


def looks_like_roof(measured: MeasuredObjects, candidates: np.ndarray) -> np.ndarray:
    """A weight per object that owes nothing to shadows, for finding the sun."""
    alone = np.arange(len(candidates))
    return candidates * np.clip(measured.graph.compactness + measured.outline_contrast(alone) - 0.6, 0, 1)


def weigh_roofs(
    measured: MeasuredObjects, candidates: np.ndarray, shadowed: ShadowedShare
) -> tuple[np.ndarray, np.ndarray]:
    """Each object's roof number (0 for none) and confidence.

    Shadow, compactness and outline contrast add up to the evidence. An object is part of a roof if it has
    enough, by itself or with the like objects around it. Parts of one material that share a long edge are the slopes
    of one roof, which must then pass a higher mark.
    """
    graph = measured.graph
    first, second, _ = graph.neighbours
    same_surface = graph.both(measured.valid) & (graph.differences(measured.colour) < _SAME_SURFACE)

    def shade(groups: np.ndarray) -> np.ndarray | float:
        return _USUAL_SHADOWED_SHARE if shadowed is None else shadowed(groups)

    def evidence(groups: np.ndarray, shadow: np.ndarray | float) -> np.ndarray:
        merged = graph.sizes(groups)
        # A piece cut from a road is compact too, but runs on into more of the same.
        unseen = graph.neighbours.length * (same_surface & (groups[first] != groups[second]))
        openness = np.bincount(groups[np.r_[first, second]], np.r_[unseen, unseen], len(merged.area)) / merged.perimeter
        outline = np.minimum(measured.outline_contrast(groups), _CLEAR_OUTLINE)
        return (shadow + merged.compactness + outline - openness)[groups]

    surfaces = graph.groups(same_surface)
    is_partly_salient = graph.mean(surfaces, candidates)[surfaces] > 0.3
    whole = is_partly_salient & (evidence(surfaces, shade(surfaces)) > _ROOF_EVIDENCE)
    alone = np.arange(len(candidates))
    own_shade = shade(alone)
    # Only its shadow can save a piece of something as long and thin as a road.
    is_paving = graph.sizes(surfaces).compactness[surfaces] < _ROAD_COMPACTNESS
    is_paving &= (np.bincount(surfaces)[surfaces] > 1) & (own_shade == 0)
    parts = whole | (candidates & ~is_paving & (evidence(alone, own_shade) > _PART_EVIDENCE))
    chromaticity = measured.colour / (measured.colour.sum(axis=1, keepdims=True) + 0.1)
    ridge = graph.neighbours.length > _RIDGE_SHARE * np.minimum(graph.perimeter[first], graph.perimeter[second])
    slopes = graph.both(parts) & ridge & (graph.differences(chromaticity) < _SAME_MATERIAL)
    roofs = graph.groups(slopes | (same_surface & graph.both(whole)))
    weight = evidence(roofs, shade(roofs))
    is_roof = parts & (weight > _ROOF_EVIDENCE)
    confidence = np.clip(weight / (2 + _CLEAR_OUTLINE), 0, 1)
    return (roofs + 1) * is_roof, confidence


def smooth_buildings(ids: np.ndarray, width_px: float) -> np.ndarray:
    """A closing and then an opening of each building by a square, which leave touching buildings apart."""
    square = np.ones((2 * int(width_px / 2 + 0.25) + 1,) * 2, np.uint8)
    numbers = ids.astype(np.float32)
    grown = cv2.dilate(numbers, square)
    numbers = np.where((ids == 0) & (cv2.erode(grown, square) == grown), grown, numbers)
    cores = numbers * (cv2.erode(numbers, square) == cv2.dilate(numbers, square))
    return cv2.dilate(cores, square).astype(np.int32)
