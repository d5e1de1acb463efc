"""Step 6: built-up areas."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...features.morphology import close_mask, fill_holes, open_mask
from ...features.thresholds import otsu
from ...feedback import Feedback
from ...segmentation import objects
from ...tiles.tile import Tile
from ..base import Detection, Scene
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


@dataclass(frozen=True)
class AreaDetector:
    """Gives the built-up areas: objects whose BASI passes `threshold`, tidied unless `literal`."""

    indices: Indices
    segmenter: NestedSegmenter
    literal: bool
    threshold: float = 0.0

    @property
    def halo_px(self) -> int:
        return self.indices.halo_px + self.segmenter.halo_px

    def object_basi(self, tile: Tile) -> np.ndarray:
        """The mean BASI of each pixel's object."""
        (labels,) = self.segmenter.levels(tile, self.indices.settings.features)
        return objects.means(labels, self.indices.maps(tile).basi).astype(np.float32)[labels]

    def apply(self, tile: Tile) -> Detection:
        basi = self.object_basi(tile)
        areas = basi > self.threshold
        if not self.literal:
            areas = tidy_areas(areas, tile.pixel_m)
        return Detection(areas & tile.valid, basi)


def fit_area_detector(settings: AreaSettings, scene: Scene, feedback: Feedback) -> AreaDetector:
    """Learn the texture model and the threshold of BASI from sample windows."""
    tiles = sample(scene, feedback)
    segmenter = NestedSegmenter(settings, (settings.scale_m,), scene.pixel_m)
    detector = AreaDetector(fit_indices(settings, scene, tiles), segmenter, literal=settings.literal_areas)
    object_basi = list(scene.map(detector.object_basi, tiles))
    return replace(detector, threshold=fit_area_threshold(tiles, object_basi, literal=settings.literal_indices))
