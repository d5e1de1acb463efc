"""A cheap look at each window, which spares the network the empty land.

The small network cannot do this alone: on coarse pixels it misses half of all lone huts, and on fine ones it is too
dear. So the scout, which is its first layers with a head of their own, marks on coarse pixels all that might be a roof.
The small network then looks closely at the marks that are faint.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import ndimage

from .description import BUILT_IN_FAST, SCOUT
from .engine import Engine
from .graph.operators import resize

LOGITS = "logits8"
_PIXEL_M = 0.6
_STRIDE_PX = 16
_FAINT_LOGIT = -0.4
_CLEAR_LOGIT = 2.5
# The outermost patches lie in the next cell, and lack surroundings. But a roof there may reach into this one.
_RIM_DISCOUNT = 2
_MOST_FAINT_MARKS = 8
_CLOSE_UP_PX = 96
_MARK_REACH_PX = 16
_CLOSE_UP_LOGIT = 1


def coarser(window: np.ndarray, pixel_m: float) -> np.ndarray:
    """What the scout sees of a network's input that is shaped (3, side, side): a batch of one."""
    # Beyond a half, interpolation would pass over pixels.
    share = np.clip(pixel_m / _PIXEL_M, 0.5, 1)
    side = round(share * window.shape[-1] / _STRIDE_PX) * _STRIDE_PX
    return resize(window[None], sizes=np.array([1, len(window), side, side]), mode="linear")


@dataclass(frozen=True)
class Scout:
    """Its verdict depends on the window alone, and so neither on tiles nor on the extent."""

    pixel_m: float
    """Of the windows."""
    engine: Engine = field(default_factory=partial(Engine, str(SCOUT)))
    small_network: Engine = field(default_factory=partial(Engine, str(BUILT_IN_FAST)))

    def may_hold_buildings(self, window: np.ndarray) -> bool:
        """For a network's input. One mark is enough, however empty the rest is."""
        logits = self.engine.tensors(coarser(window, self.pixel_m), [LOGITS])[0][0, 0] - _RIM_DISCOUNT
        logits[1:-1, 1:-1] += _RIM_DISCOUNT
        marks = np.argwhere(logits >= np.maximum(ndimage.maximum_filter(logits, 3), _FAINT_LOGIT))
        if logits.max() >= _CLEAR_LOGIT or len(marks) > _MOST_FAINT_MARKS:
            return True
        centres = (marks + 0.5) * window.shape[-1] / len(logits)
        return any(self._shows_roof(window, centre) for centre in centres.astype(int))

    def _shows_roof(self, window: np.ndarray, centre: np.ndarray) -> bool:
        top, left = corner = np.clip(centre - _CLOSE_UP_PX // 2, 0, window.shape[-1] - _CLOSE_UP_PX)
        close_up = window[None, :, top : top + _CLOSE_UP_PX, left : left + _CLOSE_UP_PX]
        logits = self.small_network.tensors(close_up, ["logits2"])[0][0, 0]
        near = (slice(max(at - _MARK_REACH_PX, 0) // 2, (at + _MARK_REACH_PX) // 2) for at in centre - corner)
        return bool(logits[tuple(near)].max() >= _CLOSE_UP_LOGIT)
