"""How far a map is to be believed: its shift against the image, and where no label means no building."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..changes.alignment import overlap_surface, summit

# A shift must add this share to the overlap: eaves make a plateau, on which no shift is better than none.
_MIN_GAIN = 0.005
# And the best overlap must stand this far above the worst, or the map does not show these roofs.
_MIN_CONTRAST = 1.15

_SURE_PROBABILITY = 0.8
_SURE_M2 = 20.0
_LABELLED_SHARE = 0.2
_WELL_MAPPED_SHARE = 0.7
# In judging how well a window is mapped, the whole map's share counts as much as this many roofs.
_PRIOR_ROOFS = 3
_RIM_M, _REACH_M = 2.0, 40.0


def find_shift_px(pairs: Iterable[tuple[np.ndarray, np.ndarray]], max_shift_px: float) -> np.ndarray | None:
    """The rows down and columns right that move a map onto the roofs; None if the two do not tell.

    `pairs` are windows of the painted map and of the probability of building.
    """
    # A little more, so that a peak at the limit is seen whole.
    reach = math.ceil(max_shift_px) + 4
    surface = np.sum([overlap_surface(mapped, probability, reach) for mapped, probability in pairs], axis=0)
    if surface.max() <= max(_MIN_CONTRAST * surface.min(), 1):
        return None
    if surface[reach, reach] >= (1 - _MIN_GAIN) * surface.max():
        return np.zeros(2)
    shift = summit(surface)
    return shift if np.hypot(*shift) <= max_shift_px + 0.5 else None


@dataclass(frozen=True, eq=False)
class Roofs:
    """Of the roofs in a window that the network is sure of, how many the map has, and where the others are."""

    labelled: int
    unlabelled: int
    unlabelled_pixels: np.ndarray


def compare_roofs(found: np.ndarray, probability: np.ndarray, mapped: np.ndarray, pixel_m: float) -> Roofs:
    """`found` holds the network's building ids, and `mapped` is true on the map's buildings."""
    ids = found.ravel()
    pixels = np.bincount(ids)
    is_sure = (np.bincount(ids, probability.ravel()) >= _SURE_PROBABILITY * pixels) & (pixels * pixel_m**2 >= _SURE_M2)
    is_sure[0] = False
    is_missing = is_sure & (np.bincount(ids, mapped.ravel()) < _LABELLED_SHARE * pixels)
    return Roofs(int((is_sure & ~is_missing).sum()), int(is_missing.sum()), is_missing[found] & ~mapped)


def is_well_mapped(roofs: Roofs, share_overall: float) -> bool:
    """Whether the map has most of a window's sure roofs. With few of them, the whole map's share decides."""
    share = (roofs.labelled + _PRIOR_ROOFS * share_overall) / (roofs.labelled + roofs.unlabelled + _PRIOR_ROOFS)
    return share >= _WELL_MAPPED_SHARE


def shown_ground(mapped: np.ndarray, unlabelled: np.ndarray, pixel_m: float, *, well_mapped: bool) -> np.ndarray:
    """Where the labels show what is there: on them, around them, and not towards a roof that they lack.

    An outline vouches for a narrow rim alone, unless its neighbours are mapped too.

    >>> mapped, unlabelled = np.zeros((2, 1, 9), bool)
    >>> mapped[0, 0] = unlabelled[0, 8] = True
    >>> for well in (False, True):
    ...     print(shown_ground(mapped, unlabelled, 1.0, well_mapped=well).astype(int))
    [[1 1 1 0 0 0 0 0 0]]
    [[1 1 1 1 1 0 0 0 0]]
    """
    if not mapped.any():
        return mapped
    from_label = ndimage.distance_transform_edt(~mapped)
    shown = from_label * pixel_m <= (_REACH_M if well_mapped else _RIM_M)
    return shown & (from_label <= ndimage.distance_transform_edt(~unlabelled)) if unlabelled.any() else shown
