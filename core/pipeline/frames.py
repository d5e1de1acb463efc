"""What a grid's pixels measure on the ground. Buildings are squared in frames, within which that is taken as even."""

from __future__ import annotations

import itertools
from functools import lru_cache

import numpy as np

from ..errors import InputError
from ..footprints.batching import FRAME_PX
from ..io.grid import Grid
from ..tiles.window import Window

_MAX_SLANT = 1e-4


@lru_cache(maxsize=64)
def pixels_to_metres(grid: Grid, x: float, y: float) -> np.ndarray:
    """The matrix that turns a step in pixels, near this position on the grid, into metres."""
    on_grid = np.minimum([[x, y]], grid.shape[::-1])
    return grid.axes @ grid.ground().metric(*grid.to_map(on_grid)[0])


def least_step_m(grid: Grid, window: Window) -> float | None:
    """The least that a pixel measures along x or y in the window's frames. None unless its sides follow those."""
    top, left, bottom, right = window.snapped(FRAME_PX).grown(-FRAME_PX // 2)
    centres = itertools.product({left, (left + right) / 2, right}, {top, (top + bottom) / 2, bottom})
    try:
        steps = np.abs([pixels_to_metres(grid, x, y) for x, y in centres])
    except InputError:  # The grid reaches a pole.
        return None
    least = float(steps[:, [0, 1], [0, 1]].min())
    slant = steps[:, [0, 1], [1, 0]].max()
    return least if slant < _MAX_SLANT * least else None
