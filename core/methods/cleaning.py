"""The morphological clean-up that follows a threshold."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..settings.fields import setting


def clean_up_setting(default_m: float) -> float:
    """The field CLEAN_UP, with the default that suits a method."""
    return setting(
        default_m,
        "CLEAN_UP",
        "Clean-up width (m)",
        "Parts narrower than this are removed (opening), then gaps half as wide are filled (closing). 0 turns it off.",
        minimum=0,
        maximum=20,
    )


@dataclass(frozen=True)
class Cleaning:
    """Opens a mask by `width_m`, then closes it by half as much."""

    width_m: float
    pixel_m: float

    @property
    def halo_px(self) -> int:
        return math.ceil(1.5 * self.width_m / self.pixel_m) + 4

    def apply(self, mask: np.ndarray) -> np.ndarray:
        from ..features.morphology import close_mask, open_mask

        width_px = self.width_m / self.pixel_m
        return close_mask(open_mask(mask, max(width_px - 1, 0) / 2), max(width_px / 2 - 1, 0) / 2)
