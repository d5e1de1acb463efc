"""Ground and roofing, taken from the labelled scenes."""

from __future__ import annotations

import itertools

import cv2
import numpy as np
from numpy.random import Generator

from ..crops import cut
from ..scenes import IGNORE, Collection

_ROOF_COUNT = 1500
_MIN_ROOF_PX = 14


class Textures:
    def __init__(self, collections: list[Collection], rng: Generator) -> None:
        self._collections = collections
        self._rng = rng
        self._roofs: list[np.ndarray] = []
        for _ in range(_ROOF_COUNT):
            image, ids = self._crop(0.28, 160)
            inside = cv2.distanceTransform(np.pad((ids > 0) & (ids != IGNORE), 1).view(np.uint8), cv2.DIST_C, 3)
            row, column = np.unravel_index(inside.argmax(), inside.shape)
            reach = int(inside[row, column]) - 3
            if 2 * reach >= _MIN_ROOF_PX:
                self._roofs.append(image[row - reach : row + reach, column - reach : column + reach])

    def _crop(self, pixel_m: float, size: int) -> tuple[np.ndarray, np.ndarray]:
        shares = np.array([collection.share for collection in self._collections])
        collection = self._collections[self._rng.choice(len(shares), p=shares / shares.sum())]
        return cut(collection.scenes[self._rng.integers(len(collection.scenes))], pixel_m, size, self._rng)

    def ground(self, pixel_m: float, size: int) -> tuple[np.ndarray, np.ndarray]:
        """A real crop and its ids, of which most is open ground."""
        crops = (self._crop(pixel_m, size) for _ in itertools.count())
        return next((image, ids) for image, ids in crops if np.mean(ids == 0) > 0.8)

    def roofing(self, *, is_cluttered: bool = False) -> np.ndarray:
        """A square of real roof. Large ones have more on them."""
        choices = [self._roofs[index] for index in self._rng.integers(len(self._roofs), size=6)]
        return max(choices, key=len) if is_cluttered else min(choices[:3], key=lambda roof: roof.std((0, 1)).sum())
