"""Steps 2 and 3: the feature space, and the indices IF and BASI with their product, the saliency index."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from ...features import basi
from ...features.spectral import spectral_index
from ...tiles.strips import by_strips
from ...tiles.tile import Tile
from ..base import Scene
from .settings import Indexing

# A dark roof and a dull lawn have the same F1. Only F2 tells them apart, and F3 wrongs the roof.
_WEIGHTS = np.diag(np.array([1, 2, 0.5], np.float32))


class Maps(NamedTuple):
    """F1, F2, F3, IF and BASI."""

    building: np.ndarray
    vegetation: np.ndarray
    shadow: np.ndarray
    spectral: np.ndarray
    basi: np.ndarray

    @property
    def saliency(self) -> np.ndarray:
        """Equation 8."""
        return self.spectral * self.basi


@dataclass(frozen=True)
class Indices:
    """The indices, with the texture model of one scene."""

    settings: Indexing
    texture: basi.TextureModel
    halo_px: int

    def maps(self, tile: Tile) -> Maps:
        """Compute every index for each pixel of a tile."""
        features, energy = _features_and_energy(self.settings, tile)
        saliency = self.texture.basi(energy)
        if self.settings.literal_indices:
            spectral = spectral_index(features)
        else:
            # The root keeps the calm middle of a roof from counting for much less than its rim.
            spectral, saliency = spectral_index(cv2.transform(features, _WEIGHTS)), np.sqrt(saliency)
        building, vegetation, shadow = np.moveaxis(features, 2, 0)
        return Maps(building, vegetation, shadow, spectral, basi.cells_to_pixels(saliency, tile.shape, tile.pixel_m))


def fit_indices(settings: Indexing, scene: Scene, tiles: Sequence[Tile]) -> Indices:
    """Learn the texture model of BASI from sample tiles."""

    def valid_energy(tile: Tile) -> np.ndarray:
        return _features_and_energy(settings, tile)[1][basi.cells_with(tile.valid, scene.pixel_m)]

    energy = list(scene.map(valid_energy, tiles))
    texture = basi.fit_texture(np.concatenate(energy), plain_rarity=settings.literal_indices)
    return Indices(settings, texture, basi.reach_px(scene.pixel_m))


def index_map(indices: Indices, name: str, tile: Tile) -> np.ndarray:
    """The attribute of `Maps` that has this name."""
    return getattr(indices.maps(tile), name)


def _features_and_energy(settings: Indexing, tile: Tile) -> tuple[np.ndarray, np.ndarray]:
    features = by_strips(settings.features, tile)
    return features, basi.texture_energy(tile.grey(), tile.pixel_m, weight=(1 - features[..., 1]) * tile.valid)
