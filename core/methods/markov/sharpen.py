"""The spectral optimisation as a stage, apart from the rest so that it needs no numba."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...features.sharpening import smooth_and_sharpen
from ...tiles.tile import Tile


@dataclass(frozen=True)
class Sharpening:
    sigma_px: float

    @property
    def halo_px(self) -> int:
        return int(4 * self.sigma_px) + 2

    def apply(self, tile: Tile) -> np.ndarray:
        return np.clip(smooth_and_sharpen(tile.bands(), sigma=self.sigma_px), 0, 1)
