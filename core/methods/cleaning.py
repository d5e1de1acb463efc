"""The morphological clean-up that follows a threshold."""

from __future__ import annotations

import math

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


def cleaning_halo_px(width_px: float) -> int:
    """How far from a pixel `clean_up` looks."""
    return math.ceil(1.5 * width_px) + 4


def clean_up(mask: np.ndarray, width_px: float) -> np.ndarray:
    """Open a mask by `width_px`, then close it by half as much."""
    from ..features.morphology import close_mask, open_mask

    return close_mask(open_mask(mask, max(width_px - 1, 0) / 2), max(width_px / 2 - 1, 0) / 2)
