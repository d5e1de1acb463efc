"""The paper's first stage: histogram equalisation and edge-preserving smoothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...features.equalisation import equalisation_table, grey_levels
from ...features.smoothing import NON_LOCAL_REACH_PX, bilateral, bilateral_reach_px, non_local_means
from ...feedback import Feedback, with_progress
from ...tiles.tile import Tile
from ..base import Scene
from .settings import Denoising


def fit_table(scene: Scene, largest_gain: float, feedback: Feedback) -> np.ndarray:
    """The table that equalises the grey levels of the whole scene."""
    levels = [grey_levels(tile.grey())[tile.valid] for tile in with_progress(scene.sample(32, 128), feedback)]
    return equalisation_table(np.bincount(np.concatenate(levels), minlength=256), largest_gain=largest_gain)


def equalise(table: np.ndarray, tile: Tile) -> np.ndarray:
    """One table serves all bands, so that grey stays grey."""
    levels = np.linspace(0, 1, 256)
    return np.dstack([np.interp(tile.band(role), levels, table / 255).astype(np.float32) for role in tile.roles])


@dataclass(frozen=True)
class Denoiser:
    """An edge-preserving filter, with its sigmas of distance and of grey level."""

    kind: Denoising
    sigma_px: float
    sigma_grey: float

    @property
    def halo_px(self) -> int:
        return bilateral_reach_px(self.sigma_px) + NON_LOCAL_REACH_PX * (self.kind is Denoising.NON_LOCAL_MEANS)

    def smooth(self, levels: np.ndarray, tile: Tile) -> np.ndarray:
        """Grey levels of 0..255 that cover `tile`, as float32."""
        if self.kind is Denoising.NONE:
            return levels.astype(np.float32)
        guide = non_local_means(levels, origin=tile.window[:2]) if self.kind is Denoising.NON_LOCAL_MEANS else None
        return bilateral(levels, sigma_px=self.sigma_px, sigma_grey=self.sigma_grey, guide=guide)

    def apply(self, tile: Tile) -> np.ndarray:
        return np.dstack([np.clip(self.smooth(tile.band(role) * 255, tile) / 255, 0, 1) for role in tile.roles])
