"""Step 4: nested image objects."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import cv2
import numpy as np

from ...features.spectral import feature_space
from ...segmentation.multiresolution import multiresolution
from ...tiles.strips import by_strips
from ...tiles.tile import RGB, Tile
from ..base import Detection
from .settings import Segmenting

_CONVEX_CONTRAST = 0.2
_CONVEX_AREA_M2 = 20.0
_COLOUR_GAIN = 2
_HALO_SCALES = 4
_MIN_HALO_PX = 32
_MAX_HALO_PX = 320
# Far from every colour, so that no object holds both valid and invalid pixels.
_NO_DATA = -1000.0


@dataclass(frozen=True)
class NestedSegmenter:
    """Multiresolution segmentation at rising scales. As a detector it gives the objects of the last."""

    settings: Segmenting
    scales_m: tuple[float, ...]
    pixel_m: float

    @property
    def halo_px(self) -> int:
        return int(np.clip(_HALO_SCALES * self.scales_m[-1] / self.pixel_m, _MIN_HALO_PX, _MAX_HALO_PX))

    def levels(self, tile: Tile, *, features: Callable[[Tile], np.ndarray] = feature_space) -> list[np.ndarray]:
        """Labels from 0 at each scale. `features` gives F1, F2 and F3, where those are segmented."""
        space = features if self.settings.segment_features else _colours
        return self._segment(space, tile, always_mutual=self.settings.always_mutual)

    def hsv_levels(self, tile: Tile) -> list[np.ndarray]:
        """As `levels`, in the paper's way of finding shadows: by mutual best fits in the HSV space."""
        return self._segment(_value_saturation_hue, tile, always_mutual=True)

    def _segment(self, space: Callable[[Tile], np.ndarray], tile: Tile, *, always_mutual: bool) -> list[np.ndarray]:
        bands = by_strips(space, tile)
        bands[~tile.valid] = _NO_DATA
        return multiresolution(
            bands,
            [scale / self.pixel_m for scale in self.scales_m],
            shape_weight=self.settings.shape_weight,
            compactness=self.settings.compactness,
            convex_contrast=_CONVEX_CONTRAST if self.settings.convexity else None,
            convex_area=_CONVEX_AREA_M2 / self.pixel_m**2,
            origin=(tile.window.top, tile.window.left),
            always_mutual=always_mutual,
        )

    def apply(self, tile: Tile) -> Detection:
        return Detection((self.levels(tile)[-1] + 1) * tile.valid, np.ones(tile.shape, np.float32))


def _value_saturation_hue(tile: Tile) -> np.ndarray:
    """Value comes first, as the convexity constraint is judged on the first band."""
    hue, saturation, value = cv2.split(cv2.cvtColor(tile.rgb(), cv2.COLOR_RGB2HSV))
    return cv2.merge([value, saturation, hue / 360])


def _colours(tile: Tile) -> np.ndarray:
    red, green, blue = map(tile.band, RGB)
    return cv2.merge([tile.grey(), _COLOUR_GAIN * (red - green), _COLOUR_GAIN * (blue - green)])
