"""THOROUGH for our own networks: their answer, averaged with that for the same pixels enlarged.

A network draws at half its input's resolution, so the closer look sharpens outlines and parts neighbours. Alone, it
would lack the context. Mirrored views bring nothing, as these networks have learned from every turn of their crops.
"""

from __future__ import annotations

import itertools

import numpy as np

from .engine import Engine
from .graph.operators import resize

_ENLARGEMENT = 1.5
ENLARGED_STEP_PX = 32
"""Enlarged, a multiple of this is still a multiple of the networks' strides."""


def _resized(batch: np.ndarray, rows: float, columns: float) -> np.ndarray:
    return resize(batch, sizes=np.array([*batch.shape[:2], round(rows), round(columns)]), mode="linear")


def _answer_enlarged(engine: Engine, batch: np.ndarray) -> np.ndarray:
    rows, columns = batch.shape[2:]
    return _resized(engine(_resized(batch, _ENLARGEMENT * rows, _ENLARGEMENT * columns)), rows, columns)


def with_enlarged(engine: Engine, batch: np.ndarray) -> np.ndarray:
    """For a network that takes an image of any size."""
    return (engine(batch) + _answer_enlarged(engine, batch)) / 2


def with_enlarged_corners(engine: Engine, batch: np.ndarray) -> np.ndarray:
    """For a network that takes windows of one size. It sees four overlapping corners of each, enlarged to that size."""
    window_px = batch.shape[-1]
    corner_px = round(window_px / _ENLARGEMENT)
    overlap_px = 2 * corner_px - window_px
    # Across their overlap, one corner fades out as the next fades in.
    fading_in = np.minimum((np.arange(corner_px, dtype=np.float32) + 0.5) / overlap_px, 1)
    sides = ((slice(corner_px), fading_in[::-1]), (slice(-corner_px, None), fading_in))
    sums = engine(batch).copy()
    for (rows, down), (columns, across) in itertools.product(sides, repeat=2):
        sums[..., rows, columns] += np.outer(down, across) * _answer_enlarged(engine, batch[..., rows, columns])
    return sums / 2
