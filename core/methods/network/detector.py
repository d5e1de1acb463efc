"""Probabilities to separate buildings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import cv2
import numpy as np

from ...features.morphology import holes_filled
from ...tile import Tile
from ..base import Detection

_MIRRORS = ((), (1,), (2,), (1, 2))
_CORE_EDGE = 0.5
_LEAST_CORE_M2 = 2.0
_PINHOLE_M2 = 4.0
_FLOOD_LEVELS = (0.6, 0.7, 0.8, 0.9, 1, 1, 1, 1, 1, 1)


class Model(Protocol):
    @property
    def halo_px(self) -> int: ...

    def prepare(self, tile: Tile) -> np.ndarray:
        """The input, shaped (channels, rows, columns); it may reach beyond the tile's bottom and right."""

    def predict(self, image: np.ndarray) -> np.ndarray:
        """The probability of building, and of building edge if the model knows it: shaped (1 or 2, rows, columns)."""


def separate(building: np.ndarray, edge: np.ndarray, *, least_core_px: float) -> np.ndarray:
    """Give touching buildings ids of their own, by a watershed on the probability of an edge.

    The flood runs a fixed number of steps, which is enough to cross an edge and keeps the result local.
    """
    cores = np.pad(building & (edge < _CORE_EDGE), 1).view(np.uint8)
    count, ids = cv2.connectedComponents(cores, connectivity=4)
    flat = ids.ravel()
    members = np.flatnonzero(np.pad(building, 1))
    flat[members[np.bincount(flat[members])[flat[members]] < least_core_px]] = 0
    dry = members[flat[members] == 0]
    rows, columns = np.divmod(dry, ids.shape[1])
    heights = edge[rows - 1, columns - 1]
    for level in _FLOOD_LEVELS:
        reached = np.zeros(len(dry), ids.dtype)
        for step in (-1, 1, -ids.shape[1], ids.shape[1]):
            reached = np.where(reached, reached, flat[dry + step])
        flooded = (reached > 0) & (heights <= level)
        flat[dry[flooded]] = reached[flooded]
        dry, heights = dry[~flooded], heights[~flooded]
    # A shed may be all edge, and so have no core.
    flat[dry] = count
    return ids[1:-1, 1:-1]


@dataclass(frozen=True)
class NetworkDetector:
    model: Model
    threshold: float
    thorough: bool

    @property
    def halo_px(self) -> int:
        return self.model.halo_px

    def apply(self, tile: Tile) -> Detection:
        image = self.model.prepare(tile)
        if self.thorough:
            views = (np.flip(self.model.predict(np.flip(image, axes)), axes) for axes in _MIRRORS)
            maps = sum(views, np.zeros(1, np.float32)) / len(_MIRRORS)
        else:
            maps = self.model.predict(image)
        probability, *edge = maps[:, : tile.shape[0], : tile.shape[1]]
        building = holes_filled(probability > self.threshold, _PINHOLE_M2 / tile.pixel_m**2)
        if not edge:
            return Detection(building, probability)
        return Detection(separate(building, edge[0], least_core_px=_LEAST_CORE_M2 / tile.pixel_m**2), probability)
