"""How good a map is: its shift against the image, and where no label means no building."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...geometry.alignment import accept_shift, overlap_surface

# The best overlap must stand this far above the worst, or the map does not show these roofs.
_MIN_CONTRAST = 1.15

_UNSURE_SHARE = 0.15
_ALWAYS_SURE = 0.9
_SURE_M2 = 20.0
_LABELLED_SHARE = 0.2
_WELL_MAPPED_SHARE = 0.7
# In judging how well a window is mapped, the whole map's share counts as much as this many roofs.
_PRIOR_ROOFS = 3
_RIM_M = 2.0
_REACH_M = 40.0


def find_shift_px(pairs: Iterable[tuple[np.ndarray, np.ndarray]], max_shift_px: float) -> np.ndarray | None:
    """The rows down and columns right that move a map onto the roofs; None if the two do not tell.

    `pairs` are windows of the painted map and of the probability of building.
    """
    # A little more, so that a peak at the limit is seen whole.
    reach = math.ceil(max_shift_px) + 4
    surface = np.sum([overlap_surface(mapped, probability, reach) for mapped, probability in pairs], axis=0)
    if surface.max() <= max(_MIN_CONTRAST * surface.min(), 1):
        return None
    return accept_shift(surface, max_shift_px)


@dataclass(frozen=True, eq=False)
class Roofs:
    """The roofs that the network finds in a window. `ids` is an index into the other two arrays."""

    ids: np.ndarray
    confidence: np.ndarray
    """The mean probability; 0 for the ground, and for a shape too small to tell a map's completeness by."""
    is_labelled: np.ndarray

    def is_missing(self, sure: float) -> np.ndarray:
        """For each id, whether the map lacks it though its confidence is `sure` or more."""
        return (self.confidence >= sure) & ~self.is_labelled

    def counts(self, sure: float) -> tuple[int, int]:
        """How many of the sure roofs are on the map, and how many there are."""
        return int(self.is_labelled[self.confidence >= sure].sum()), int((self.confidence >= sure).sum())


def compare_roofs(found: np.ndarray, probability: np.ndarray, mapped: np.ndarray, pixel_m: float) -> Roofs:
    """`found` holds the network's building ids, and `mapped` is true on the map's buildings."""
    ids = found.ravel()
    pixels = np.maximum(np.bincount(ids), 1)
    confidence = np.bincount(ids, probability.ravel()) / pixels * (pixels * pixel_m**2 >= _SURE_M2)
    confidence[0] = 0
    return Roofs(found, confidence, np.bincount(ids, mapped.ravel()) >= _LABELLED_SHARE * pixels)


def usual_confidence(windows: Iterable[Roofs]) -> float:
    """What most mapped roofs reach here. An unmapped shape that reaches it is likelier a roof than a mistake."""
    mapped = np.concatenate([roofs.confidence[roofs.is_labelled & (roofs.confidence > 0)] for roofs in windows])
    return min(float(np.quantile(mapped, _UNSURE_SHARE)), _ALWAYS_SURE) if len(mapped) else _ALWAYS_SURE


def is_well_mapped(labelled: int, roofs: int, share_overall: float) -> bool:
    """Whether the map has most of a window's sure roofs. With few of them, the whole map's share decides."""
    return (labelled + _PRIOR_ROOFS * share_overall) / (roofs + _PRIOR_ROOFS) >= _WELL_MAPPED_SHARE


def shown_ground(mapped: np.ndarray, unlabelled: np.ndarray, pixel_m: float, *, well_mapped: bool) -> np.ndarray:
    """Where the labels show what is there: on them, around them, and not towards a roof that they lack.

    An outline accounts for a narrow rim alone, unless its neighbours are mapped too.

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
