"""A cheap look at each window, by the small network on coarser pixels, that spares a dearer one the empty land."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from .engine import Engine
from .graph.operators import resize

# The coarsest that the small network has learned.
_PIXEL_M = 0.62
_STRIDE_PX = 16
# One pixel this likely to be roof is enough, however empty the rest is.
_FAINTEST_ROOF = 0.1
_LOGITS = "logits2"


@dataclass(frozen=True)
class Scout:
    """Its verdict depends on the window alone, and so neither on tiles nor on the extent."""

    engine: Engine
    """Of the small network."""
    pixel_m: float
    """Of the windows."""

    def may_hold_buildings(self, window: np.ndarray, *, margin_px: int) -> bool:
        """For a network's input, shaped (3, side, side). Its margin is only there to be seen, and does not count."""
        logits = self.roof_logits(window)
        rim = len(logits) * margin_px // window.shape[-1]
        return bool(logits[rim:-rim, rim:-rim].max() >= special.logit(_FAINTEST_ROOF))

    def roof_logits(self, window: np.ndarray) -> np.ndarray:
        """What the small network makes of the window, on a coarser grid."""
        # Beyond a half, interpolation would pass over pixels.
        share = np.clip(self.pixel_m / _PIXEL_M, 0.5, 1)
        side = round(share * window.shape[-1] / _STRIDE_PX) * _STRIDE_PX
        shrunk = resize(window[None], sizes=np.array([1, len(window), side, side]), mode="linear")
        return self.engine.tensors(shrunk, [_LOGITS])[0][0, 0]
