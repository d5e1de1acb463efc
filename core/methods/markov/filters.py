"""The method's first two steps as stages: the spectral optimisation and the contourlet transform."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...features.sharpening import smooth_and_sharpen
from ...segmentation.markov_defaults import DIRECTIONS
from ...tiles.tile import Tile

_STEP = 2 ** len(DIRECTIONS)


@dataclass(frozen=True)
class Sharpening:
    """A Gaussian low-pass and then Laplacian sharpening, of every band."""

    sigma_px: float

    @property
    def halo_px(self) -> int:
        return int(4 * self.sigma_px) + 2

    def apply(self, tile: Tile) -> np.ndarray:
        return np.clip(smooth_and_sharpen(tile.bands(), sigma=self.sigma_px), 0, 1)


@dataclass(frozen=True)
class ContourletFilter:
    """The contourlet bands of the sharpened brightness, coarse to fine."""

    sigma_px: float
    halo_px: int = 128

    def apply(self, tile: Tile) -> np.ndarray:
        """Each coefficient is repeated over the pixels that it stands for."""
        from ...features.contourlet import contourlet  # Sharpening needs no numba.

        grey = np.pad(tile.grey(), [(0, -side % _STEP) for side in tile.shape], mode="edge")
        lowpass, levels = contourlet(smooth_and_sharpen(grey, sigma=self.sigma_px), directions=DIRECTIONS)
        bands = [lowpass, *(band for level in levels for band in level)]
        rows, columns = grey.shape
        enlarged = [band.repeat(rows // len(band), axis=0).repeat(columns // band.shape[1], axis=1) for band in bands]
        return np.dstack(enlarged)[: tile.shape[0], : tile.shape[1]]
