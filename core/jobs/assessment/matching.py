"""Pairing the buildings of a result with those of a reference."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...feedback import check_task_cancelled
from .confusion import ratio

SIZE_CLASSES_M2 = (0, 25, 100, 250, 1000, np.inf)


@dataclass(frozen=True, eq=False)
class Side:
    """One layer's buildings: the assessed area of each, and how much of that the other layer covers."""

    area_m2: np.ndarray
    covered_m2: np.ndarray
    is_next_door: np.ndarray | bool = False


@dataclass(frozen=True, eq=False)
class Overlaps:
    """`pairs`, shaped (n, 2), holds a result's and a reference's index wherever the two share `shared_m2`."""

    result: Side
    reference: Side
    pairs: np.ndarray
    shared_m2: np.ndarray

    def iou(self) -> np.ndarray:
        """Of each pair."""
        both = self.result.area_m2[self.pairs[:, 0]] + self.reference.area_m2[self.pairs[:, 1]]
        return ratio(self.shared_m2, both - self.shared_m2)


@dataclass(frozen=True, eq=False)
class Matching:
    """The `matched` pairs of indices with their `iou`, and the indices of `false` results and `missed` references."""

    matched: np.ndarray
    iou: np.ndarray
    false: np.ndarray
    missed: np.ndarray


def match(
    overlaps: Overlaps, *, confidence: np.ndarray | None = None, min_iou: float = 0.5, min_area_m2: float = 0.0
) -> Matching:
    """Match as SpaceNet does: by falling confidence, each result takes the free reference with the highest IoU,
    if that is strictly above `min_iou`.

    Buildings that are under `min_area_m2` or next door may match. But they are not counted, nor is the match of such
    a reference.

    Here two results overlap one reference, all of 100 m². The surer one takes it, though it fits less well:

    >>> sides = Side(np.array([100.0, 100.0]), np.array([90.0, 80.0])), Side(np.array([100.0]), np.array([100.0]))
    >>> overlaps = Overlaps(*sides, pairs=np.array([[0, 0], [1, 0]]), shared_m2=np.array([90.0, 80.0]))
    >>> overlaps.iou().round(2).tolist()
    [0.82, 0.67]
    >>> matching = match(overlaps, confidence=np.array([0.6, 0.9]))
    >>> matching.matched.tolist(), matching.false.tolist(), matching.missed.tolist()
    ([[1, 0]], [0], [])
    """
    iou = overlaps.iou()
    # Rounding must not lift an IoU of exactly one half over the threshold.
    candidates = np.flatnonzero(iou > min_iou + 1e-9)
    results = overlaps.pairs[candidates, 0]
    rank = np.zeros(len(results)) if confidence is None else -np.nan_to_num(confidence[results], nan=-np.inf)
    free_result, free_reference = (np.ones(len(side.area_m2), bool) for side in (overlaps.result, overlaps.reference))
    is_taken = np.zeros(len(iou), bool)
    for candidate in candidates[np.lexsort((-iou[candidates], results, rank))]:
        check_task_cancelled()
        result, reference = overlaps.pairs[candidate]
        if free_result[result] and free_reference[reference]:
            free_result[result] = free_reference[reference] = False
            is_taken[candidate] = True
    chosen = np.flatnonzero(is_taken)
    counted_reference = _counted(overlaps.reference, min_area_m2)
    chosen = chosen[counted_reference[overlaps.pairs[chosen, 1]]]
    false = np.flatnonzero(free_result & _counted(overlaps.result, min_area_m2))
    return Matching(overlaps.pairs[chosen], iou[chosen], false, np.flatnonzero(free_reference & counted_reference))


def share_mostly_covered(side: Side, *, min_area_m2: float = 0.0) -> float:
    """The share of the buildings that the other layer covers by more than half, with however many of its own."""
    counted = _counted(side, min_area_m2)
    return float(ratio((side.covered_m2 > side.area_m2 / 2)[counted].sum(), counted.sum()))


def found_by_size(matching: Matching, reference: Side) -> tuple[np.ndarray, np.ndarray]:
    """How many reference buildings were matched, and how many there are, in each class of `SIZE_CLASSES_M2`."""
    found, missed = (
        np.histogram(reference.area_m2[indices].round(3), SIZE_CLASSES_M2)[0]
        for indices in (matching.matched[:, 1], matching.missed)
    )
    return found, found + missed


def _counted(side: Side, min_area_m2: float) -> np.ndarray:
    return (side.area_m2 > 0) & (side.area_m2 >= min_area_m2) & np.logical_not(side.is_next_door)
