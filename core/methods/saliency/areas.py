"""Step 6: built-up areas."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Callable

import numpy as np

from ...features.morphology import close_mask, fill_holes, open_mask
from ...features.thresholds import otsu
from ...feedback import Feedback
from ...segmentation import objects
from ...tiles.tile import Tile
from ..base import Detection, Detector, Fitted, Scene
from .indices import Indices, fit_indices
from .sampling import pool_pixels, sample
from .segments import NestedSegmenter
from .settings import AreaSettings

# In a scene that is all town, Otsu's threshold would cut the town in two.
_HIGHEST_THRESHOLD = 0.7
_GAP_RADIUS_M = 8.0
_SPECK_RADIUS_M = 3.0
_HOLE_M2 = 10_000.0
_LARGEST_RADIUS_PX = 32


def fit_area_threshold(tiles: Sequence[Tile], object_basi: Sequence[np.ndarray], *, literal: bool) -> float:
    """`object_basi` holds, for each tile, every pixel's object's mean BASI."""
    threshold = otsu(pool_pixels(tiles, object_basi))
    return threshold if literal else min(threshold, _HIGHEST_THRESHOLD)


def tidy_areas(salient: np.ndarray, pixel_m: float) -> np.ndarray:
    """The mask of salient objects, with the streets, yards and calm wide roofs between them, and without specks."""
    closed = close_mask(salient, min(_GAP_RADIUS_M / pixel_m, _LARGEST_RADIUS_PX))
    filled = fill_holes(closed, _HOLE_M2 / pixel_m**2)
    return open_mask(filled, min(_SPECK_RADIUS_M / pixel_m, _LARGEST_RADIUS_PX))


def _object_basi(indices: Indices, segmenter: NestedSegmenter, tile: Tile) -> np.ndarray:
    """The mean BASI of each pixel's object."""
    (labels,) = segmenter.levels(tile, features=indices.settings.features)
    return objects.means(labels, indices.maps(tile).basi).astype(np.float32)[labels]


def _find_areas(object_basi: Callable[[Tile], np.ndarray], tile: Tile, *, threshold: float, literal: bool) -> Detection:
    """The objects whose BASI passes `threshold`, tidied unless `literal`."""
    basi = object_basi(tile)
    areas = basi > threshold if literal else tidy_areas(basi > threshold, tile.pixel_m)
    return Detection(areas & tile.valid, basi)


def fit_area_detector(settings: AreaSettings, scene: Scene, feedback: Feedback) -> Detector:
    """Learn the texture model and the threshold of BASI from sample windows."""
    tiles = sample(scene, feedback)
    segmenter = NestedSegmenter(settings, (settings.scale_m,), scene.pixel_m)
    indices = fit_indices(settings, scene, tiles)
    object_basi = partial(_object_basi, indices, segmenter)
    threshold = fit_area_threshold(tiles, list(scene.map(object_basi, tiles)), literal=settings.literal_indices)
    find = partial(_find_areas, object_basi, threshold=threshold, literal=settings.literal_areas)
    return Fitted(find, indices.halo_px + segmenter.halo_px)
