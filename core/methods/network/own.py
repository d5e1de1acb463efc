"""The built-in network, and fine-tuned copies of it."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ...tiles.tile import RGB, Tile
from ...tiles.window import Window
from .engine import Engine

# Copies of one image differ most in sharpness. Evened out, they give more nearly the same buildings, and better ones.
_BLUR_PX = 0.7
NEUTRAL = 0.43
"""What the network is shown where there is no data."""


@dataclass(frozen=True)
class OwnModel:
    engine: Engine
    bounds: Window
    halo_px: int = 32

    def input_window(self, tile: Tile) -> Window:
        """With no data around the raster, so that its edge looks the same with and without a collar.

        It is snapped so that mirrored views of every tile meet the network's strides in the same phase.
        """
        sides = zip(tile.window, self.bounds, self.bounds.grown(self.halo_px))
        return Window(*(beyond if own == edge else own for own, edge, beyond in sides)).snapped(16)

    def prepare(self, tile: Tile) -> np.ndarray:
        window = self.input_window(tile)
        image = np.full((len(RGB), *window.shape), NEUTRAL, np.float32)
        for layer, role in zip(image, RGB):
            blurred = cv2.GaussianBlur(tile.band(role), (0, 0), _BLUR_PX, borderType=cv2.BORDER_REPLICATE)
            np.copyto(layer[tile.window.slices_in(window)], blurred, where=tile.valid)
        return image

    def predict(self, image: np.ndarray) -> np.ndarray:
        return self.engine(image[None])[0]
