"""What became of a building, by an image."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress

import numpy as np

from ....io.grid import Grid
from ....io.vector.selection import Selection
from ..tags import Change, Reason
from .outlines import Outline

IMAGE_FIELDS: dict[str, type] = {
    "change": str,
    "confidence": float,
    "rank": int,
    "reason": str,
    "map_id": int,
    "area_m2": float,
    "added_m2": float,
    "lost_m2": float,
    "at_edge": bool,
}
"""The first fields of the changes that are found in images."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """`outline` is the building's on the image. `confidence` is the chance of a change."""

    change: Change
    outline: Outline
    confidence: float = 0.0
    reason: Reason | None = None
    added: tuple[Outline, ...] = ()
    lost: tuple[Outline, ...] = ()

    @property
    def is_change(self) -> bool:
        return self.change in (Change.NEW, Change.GONE, Change.CHANGED)

    @property
    def added_px(self) -> int:
        return self.outline.area_px if self.change is Change.NEW else sum(part.area_px for part in self.added)

    @property
    def lost_px(self) -> int:
        return self.outline.area_px if self.change is Change.GONE else sum(part.area_px for part in self.lost)


def selected(verdicts: list[Verdict], middles: np.ndarray, selection: Selection, grid: Grid) -> list[Verdict]:
    """Those whose `middles`, rows and columns of `grid`, lie in the selection. No other selection has them too."""
    if not verdicts:
        return []
    return list(compress(verdicts, selection.holds(grid, np.floor(middles[:, ::-1]).astype(int))))
