"""IoU and per-building F1 of the network's answer for some blocks, on the ground that the map accounts for."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...methods.network.detector import find_buildings
from .views import View

_SMALLEST_M2 = 10.0
_MATCH_IOU = 0.5
# Among 40 buildings, one shed moves F1 by 0.025 and IoU hardly at all. With this many, F1 counts half as much as IoU.
_HALF_WEIGHT_BUILDINGS = 100


class Score(NamedTuple):
    """Areas that both and that either call building, and numbers of buildings."""

    shared_m2: float = 0.0
    union_m2: float = 0.0
    matched: int = 0
    false: int = 0
    missed: int = 0

    @property
    def iou(self) -> float:
        return self.shared_m2 / self.union_m2 if self.union_m2 else 0.0

    @property
    def f1(self) -> float:
        return 2 * self.matched / max(2 * self.matched + self.false + self.missed, 1)

    def gain_over(self, other: Score, buildings: int) -> float:
        """The one number by which two answers for that many buildings are compared."""
        return self.iou - other.iou + buildings / (buildings + _HALF_WEIGHT_BUILDINGS) * (self.f1 - other.f1)


def pool(scores: Iterable[Score]) -> Score:
    """The score of several blocks together."""
    return Score(*map(sum, zip(*scores)))


def buildings_in(view: View, answer: np.ndarray, threshold: float) -> np.ndarray:
    """The ids that extraction would trace, from the answer for a view that is not turned."""
    ids = find_buildings(answer[0], answer[1], threshold, view.pixel_m) * view.valid
    return ids * (np.bincount(ids.ravel()) * view.pixel_m**2 >= _SMALLEST_M2)[ids]


def score_block(found: np.ndarray, truth: np.ndarray, judged: np.ndarray, pixel_m: float) -> Score:
    """Compare two arrays of ids. Pixels count where `judged`, and buildings where most of them is.

    >>> found, truth = np.array([[1, 1, 0, 2, 0, 3]]), np.array([[7, 7, 7, 0, 8, 0]])
    >>> score_block(found, truth, np.array([[1, 1, 1, 1, 1, 0]], bool), 10.0)
    Score(shared_m2=200.0, union_m2=500.0, matched=1, false=1, missed=1)
    """
    pixel_m2 = pixel_m**2
    both = (found > 0) & (truth > 0)
    found_px = np.bincount(found.ravel())
    true_px = np.bincount(truth.ravel())
    pairs, shared_px = np.unique(found[both].astype(np.int64) * len(true_px) + truth[both], return_counts=True)
    one, other = np.divmod(pairs, len(true_px))
    is_match = shared_px > _MATCH_IOU * (found_px[one] + true_px[other] - shared_px)

    def counted(ids: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        mostly_judged = 2 * np.bincount(ids[judged], minlength=len(sizes)) > sizes
        return mostly_judged & (sizes * pixel_m2 >= _SMALLEST_M2) & (np.arange(len(sizes)) > 0)

    is_false = counted(found, found_px)
    is_true = counted(truth, true_px)
    is_false[one[is_match]] = False
    matched = int(is_true[other[is_match]].sum())
    shared_m2, either_m2 = (int((part & judged).sum()) * pixel_m2 for part in (both, (found > 0) | (truth > 0)))
    return Score(shared_m2, either_m2, matched, int(is_false.sum()), int(is_true.sum()) - matched)
