"""The bounded sample from which every threshold is learnt."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ...feedback import Feedback, with_progress
from ...tiles.tile import Tile, some_valid
from ..base import Scene

_WINDOWS, _WINDOW_PX = 12, 256
_EVERY = 5


def sample(scene: Scene, feedback: Feedback) -> list[Tile]:
    """Read the windows, spread over the scene."""
    return list(with_progress(scene.sample(_WINDOWS, _WINDOW_PX), feedback))


def pool_pixels(tiles: Sequence[Tile], maps: Iterable[np.ndarray]) -> np.ndarray:
    """Some of the valid pixels of one map per tile, in a row."""
    return np.concatenate([values[some_valid(tile.valid, _EVERY)] for tile, values in zip(tiles, maps)])


def sample_colours(scene: Scene, feedback: Feedback) -> np.ndarray:
    """Red, green and blue of some pixels of the windows, shaped (n, 3)."""
    tiles = sample(scene, feedback)
    return pool_pixels(tiles, map(Tile.rgb, tiles))


def pool_objects(tiles: Sequence[Tile], objects: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """As `pool_pixels`, for each tile's labels and their values."""
    return np.concatenate(
        [values[labels[some_valid(tile.valid, _EVERY)]] for tile, (labels, values) in zip(tiles, objects)]
    )
