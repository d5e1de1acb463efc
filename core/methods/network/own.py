"""The built-in network, and fine-tuned copies of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...tile import RGB, Tile
from .engine import Engine


@dataclass(frozen=True)
class OwnModel:
    engine: Engine
    halo_px: int = 48

    def prepare(self, tile: Tile) -> np.ndarray:
        # Padded here, so that mirrored views of every tile meet the network's strides in the same phase.
        padding = [(0, -side % 16) for side in tile.shape]
        return np.pad(np.stack([tile.band(role) for role in RGB]), [(0, 0), *padding], mode="symmetric")

    def predict(self, image: np.ndarray) -> np.ndarray:
        return self.engine(image[None])[0]
