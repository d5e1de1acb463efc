"""The network has learned these very labels, so its answer is better than on a user's imagery. It is made worse."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator


class Weakness(NamedTuple):
    """Each step of an episode has the same one. Open ground gets them too, so that none is a sign of a roof."""

    odds_factors: np.ndarray
    """For roof and for edge. 0 erases them, as for a roof that is missed, or a model that knows no edges."""
    blur_cells: float
    colour_mixing: np.ndarray

    @classmethod
    def draw(cls, rng: Generator) -> Weakness:
        kind = rng.random()
        factors = rng.lognormal(0, 0.35, 2)
        if kind < 0.03:
            factors *= 0
        elif kind < 0.11:
            factors *= np.exp(-rng.uniform(1.5, 5))
        elif kind < 0.17:
            factors[1] = 0
        blur_cells = rng.uniform(0.8, 3) if rng.random() < 0.12 else 0
        mixing = (np.eye(3) + rng.normal(0, 0.05, (3, 3)) * (rng.random() < 0.5)) * rng.lognormal(0, 0.1)
        return cls(factors.astype(np.float32).reshape(2, 1, 1), blur_cells, mixing.astype(np.float32))

    def applied(self, maps: np.ndarray) -> np.ndarray:
        """Changes the `maps` of an `Evidence` in place, and returns them."""
        if self.blur_cells:
            maps[:2] = [cv2.GaussianBlur(each, (0, 0), self.blur_cells) for each in maps[:2]]
        scaled = maps[:2] * self.odds_factors
        maps[:2] = scaled / (scaled + np.abs(1 - maps[:2]) + 1e-3)
        maps[2:5] = np.clip(np.tensordot(self.colour_mixing, maps[2:5], 1), 0, 1)
        return maps
