"""Probabilities to separate buildings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import cv2
import numpy as np

from ...features.morphology import holes_filled
from ...tiles.tile import Tile
from ...tiles.window import Window
from ..base import Detection

_MIRRORS = ((), (1,), (2,), (1, 2))
_CORE_EDGE = 0.5
_LEAST_CORE_M2 = 2.0
_PINHOLE_M2 = 4.0
# At a threshold of 0.5, a building's mean probability must be 0.66.
_SURENESS = 0.64
_FLOOD_LEVELS = (0.6, 0.7, 0.8, 0.9, 1, 1, 1, 1, 1, 1)


class Model(Protocol):
    @property
    def halo_px(self) -> int: ...

    def input_window(self, tile: Tile) -> Window:
        """What the input covers; it may reach beyond the tile."""

    def prepare(self, tile: Tile) -> np.ndarray:
        """The input, shaped (channels, rows, columns)."""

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
    sheds = np.zeros_like(cores)
    sheds.ravel()[dry] = 1
    flat[dry] = count + cv2.connectedComponents(sheds, connectivity=4)[1].ravel()[dry]
    return ids[1:-1, 1:-1]


def without_doubtful(ids: np.ndarray, probability: np.ndarray, least_mean: float) -> np.ndarray:
    """Drop shapes that only just pass the threshold, as on cloud, snow and shadow. A roof has a sure middle."""
    found = ids > 0
    numbers = ids[found]
    is_sure = np.bincount(numbers, probability[found], 1) >= least_mean * np.bincount(numbers, minlength=1)
    return ids * is_sure[ids]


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
        rows, columns = tile.window.within(self.model.input_window(tile))
        probability, *edge = maps[:, rows, columns]
        building = holes_filled(probability > self.threshold, _PINHOLE_M2 / tile.pixel_m**2)
        if not edge:
            return Detection(building, probability)
        ids = separate(building, edge[0], least_core_px=_LEAST_CORE_M2 / tile.pixel_m**2)
        least_mean = self.threshold * (1 + _SURENESS * (1 - self.threshold))
        return Detection(without_doubtful(ids, probability, least_mean), probability)
