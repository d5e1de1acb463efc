"""Probabilities to separate buildings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import ndimage

from ...features.morphology import fill_holes
from ...footprints.attributes import Measures
from ...geometry.runs import Runs
from ...tiles.tile import Tile
from ..base import Detection
from .confidence import chance_of_match

_CORE_EDGE = 0.5
_MIN_CORE_M2 = 8.0
# A dip in the probability of building parts neighbours too: at the threshold, it counts as this much edge.
_DIP_WEIGHT = 0.5
_PINHOLE_M2 = 4.0
# Most small doubtful shapes are cars and yards. Asking less of large ones would let tennis courts in.
# At a threshold of 0.5, the mean probability must be 0.8 for a shed, and 0.7 for a house or anything larger.
_SHED_AND_HOUSE_M2, _SHED_AND_HOUSE_SURENESS = (13.5, 72.0), (1.2, 0.8)
# Of the way from the threshold to 1. Without it, a high threshold would ask a shed for more than certainty.
_MAX_SHARE_OF_REST = 0.7
_FLOOD_LEVELS = (0.6, 0.7, 0.8, 0.9, 1, 1, 1, 1, 1, 1)


class Model(Protocol):
    @property
    def halo_px(self) -> int: ...

    def probabilities(self, tile: Tile) -> np.ndarray:
        """Of building, and of building edge if the model knows it: shaped (1 or 2, rows, columns)."""


def separate(building: np.ndarray, edge: np.ndarray, *, min_core_px: float) -> np.ndarray:
    """Give touching buildings ids of their own, by a watershed on the probability of an edge.

    The flood runs a fixed number of steps, which is enough to cross an edge and keeps the result local.
    """
    cores = np.pad(building & (edge < _CORE_EDGE), 1)
    ids, count = ndimage.label(cores)
    flat = ids.ravel()
    members = np.flatnonzero(np.pad(building, 1))
    own = flat[members]
    unlabelled = members[(own == 0) | (np.bincount(own) < min_core_px)[own]]
    flat[unlabelled] = 0
    rows, columns = np.divmod(unlabelled, ids.shape[1])
    heights = np.minimum(edge[rows - 1, columns - 1], 1)
    for level in _FLOOD_LEVELS:
        reached = np.zeros(len(unlabelled), ids.dtype)
        for step in (-1, 1, -ids.shape[1], ids.shape[1]):
            reached = np.where(reached, reached, flat[unlabelled + step])
        flooded = (reached > 0) & (heights <= level)
        flat[unlabelled[flooded]] = reached[flooded]
        unlabelled, heights = unlabelled[~flooded], heights[~flooded]
    # A shed may be all edge, and so have no core.
    sheds = np.zeros_like(cores)
    sheds.ravel()[unlabelled] = 1
    runs = Runs.of(sheds)
    flat[unlabelled] = count + 1 + runs.patches().repeat(runs.lengths)
    return ids[1:-1, 1:-1]


def drop_doubtful(ids: np.ndarray, probability: np.ndarray, threshold: float, pixel_m: float) -> np.ndarray:
    """Drop shapes that only just pass the threshold, as on cloud and shadow. A small one must be surer."""
    found = ids > 0
    numbers = ids[found]
    pixels = np.maximum(np.bincount(numbers, minlength=1), 1)
    sureness = np.interp(np.log(pixels * pixel_m**2), np.log(_SHED_AND_HOUSE_M2), _SHED_AND_HOUSE_SURENESS)
    min_mean = threshold + (1 - threshold) * np.minimum(sureness * threshold, _MAX_SHARE_OF_REST)
    kept = np.zeros(ids.shape, ids.dtype)
    kept[found] = numbers * (np.bincount(numbers, probability[found], 1) >= min_mean * pixels)[numbers]
    return kept


def find_buildings(probability: np.ndarray, edge: np.ndarray, threshold: float, pixel_m: float) -> np.ndarray:
    """One id for each building, from the probabilities of building and of building edge."""
    building = fill_holes(probability > threshold, _PINHOLE_M2 / pixel_m**2)
    ridges = edge + (1 - probability) * np.float32(_DIP_WEIGHT / max(1 - threshold, 0.01))
    ids = separate(building, ridges, min_core_px=_MIN_CORE_M2 / pixel_m**2)
    return drop_doubtful(ids, probability, threshold, pixel_m)


@dataclass(frozen=True)
class NetworkDetector:
    model: Model
    threshold: float
    calibration: tuple[float, ...] = ()
    tile_step_px: int = 1

    @property
    def halo_px(self) -> int:
        return self.model.halo_px

    def probabilities(self, tile: Tile) -> np.ndarray:
        return self.model.probabilities(tile)

    def apply(self, tile: Tile) -> Detection:
        probability, *edge = self.probabilities(tile)
        # The answer for no data means nothing, and must not join or vouch for the roofs beside it.
        roof = probability * tile.valid
        if not edge:
            return Detection(fill_holes(roof > self.threshold, _PINHOLE_M2 / tile.pixel_m**2), probability)
        return Detection(find_buildings(roof, edge[0], self.threshold, tile.pixel_m), probability)

    def confidence(self, measures: Measures) -> np.ndarray:
        return chance_of_match(measures, self.calibration)
