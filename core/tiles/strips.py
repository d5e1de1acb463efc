"""Per-pixel work on a few rows at a time, so that its intermediate arrays stay small."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Callable

import numpy as np

from .tile import Tile

# Much shorter strips would spend their time in Python, where threads take turns.
_STRIP_PIXELS = 2**17


def strips(shape: tuple[int, ...], *, step: int = 1) -> Iterator[slice]:
    """Slices that cover the rows of an array of `shape`, each starting at a multiple of `step`."""
    height = step * max(_STRIP_PIXELS // (step * shape[1]), 1)
    return (slice(top, min(top + height, shape[0])) for top in range(0, shape[0], height))


def by_strips(measure: Callable[[Tile], np.ndarray], tile: Tile) -> np.ndarray:
    """`measure(tile)`, shaped (rows, columns, ...), for a measure that looks at each pixel alone.

    The bands that it scales are not kept with the tile.
    """
    return measure_by_strips(tile, measure)[0]


def measure_by_strips(tile: Tile, *measures: Callable[[Tile], np.ndarray]) -> list[np.ndarray]:
    """As `by_strips` for several measures, which share the scaling of each strip's bands."""
    wholes: list[np.ndarray] = []
    for rows in strips(tile.shape):
        strip = tile.rows(rows)
        for number, measure in enumerate(measures):
            part = measure(strip)
            if rows.start == 0:
                wholes.append(np.empty((tile.shape[0], *part.shape[1:]), part.dtype))
            wholes[number][rows] = part
    return wholes
