"""Which buildings are finished together, and where. Neighbours are squared together, so a group stays whole.

The groups inside a tile are finished by the tile's worker. Those at a seam wait in one place for the tiles around them.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..geometry.boxes import group_linked, group_nearby, grow_boxes, touching_pairs
from ..geometry.polygons import area
from ..tiles.window import Window
from .joining import Joiner, Patch, patches_of, run_boxes
from .pieces import Pieces

FRAME_PX = 2048
"""The scale of a CRS changes little over this many pixels."""

# A city without a gap in it must not fill the memory, so a group with more runs of pixels is finished as it stands.
_MAX_RUNS = 25_000
# Enough to outweigh what a batch costs in itself, and few enough to share the seams of one row among the workers.
_BATCH_RUNS = 16_000
# A building's box may be this much longer, along a seam, than that of its piece in one tile.
_UNSEEN_PX = 64
_BAND_PX = 2
# A patch with more runs sprawls over its neighbourhood, and nothing around it can be taken apart.
_SPRAWLING_RUNS = 2_000


@dataclass(frozen=True, eq=False)
class Batch:
    """Whole groups of buildings that start in one `frame`: a column and a row of squares of FRAME_PX."""

    patches: list[Patch]
    frame: tuple[int, int]
    may_overlap: bool = False
    """Whether they may have neighbours that were squared without them."""


@dataclass(frozen=True)
class Batching:
    """The run's window, the sizes of a building in pixels, and how far neighbours influence each other, if at all."""

    window: Window
    min_px: float
    max_px: float
    reach_px: float | None

    def groups(self, boxes: np.ndarray) -> np.ndarray:
        """Label the boxes from 0, the same for those that must be finished together."""
        return np.arange(len(boxes)) if self.reach_px is None else group_nearby(boxes, self.reach_px)

    def split(self, pieces: Pieces) -> tuple[list[Batch], Pieces]:
        """The buildings that no other tile can influence, and the pieces that are left for `Seams`."""
        patches = patches_of(pieces)
        boxes = _boxes(patches)
        pixels = np.array([patch.pixels for patch in patches])
        gaps = self._gaps_to_seams(boxes, pieces.core)
        is_cut = (gaps == 0).any(axis=1)
        is_oversized = pixels > self.max_px
        is_building = (pixels >= self.min_px) & np.array([not _is_fragment(patch) for patch in patches], bool)
        members = np.flatnonzero((is_cut | is_building) & ~is_oversized)

        # A piece on the left or right seam may go on up and down, and one on the top or bottom seam sideways.
        unseen = _UNSEEN_PX * ((gaps[:, :2] == 0) | (gaps[:, 2:] == 0))[:, ::-1]
        groups = self.groups((boxes + np.hstack([-unseen, unseen]))[members])
        waits = np.isin(groups, groups[(gaps[members] <= (self.reach_px or 0)).any(axis=1)])
        left = is_oversized.copy()
        left[members[waits]] = True
        inside = members[~waits]
        batches = _batches([patches[n] for n in inside.tolist()], boxes[inside], groups[~waits], usual_runs=math.inf)
        return batches, pieces.only(left)

    def _gaps_to_seams(self, boxes: np.ndarray, core: Window) -> np.ndarray:
        """From each box to the left, top, right and bottom of the tile; infinite where no tile lies beyond."""
        sides, outer = (np.array([each.left, each.top, each.right, each.bottom]) for each in (core, self.window))
        return np.where(sides == outer, np.inf, np.abs(boxes - sides))


class Seams:
    """Takes what `Batching.split` left of each tile, row by row, and gives batches as their surroundings arrive."""

    def __init__(self, batching: Batching) -> None:
        self._batching = batching
        self._reach_px = batching.reach_px or 0
        self._joiner = Joiner(batching.window, min_px=batching.min_px, max_px=batching.max_px)
        self._waiting: list[Patch] = []
        self._new_runs = 0
        self._open_row: Window | None = None
        self._broken_above = -math.inf

    @property
    def oversized(self) -> int:
        """How many patches were let go as too large."""
        return self._joiner.oversized

    def add(self, pieces: Pieces) -> list[Batch]:
        """Return what nothing still to come can influence."""
        core = pieces.core
        right = self._batching.window.right
        self._hold(self._joiner.add(pieces))
        self._new_runs += len(pieces.runs)
        earlier_row = self._open_row
        self._open_row = None if core.right == right else core._replace(right=right)
        # All that waits is looked at, so doing that for every tile would take the square of the raster's width.
        if core.right == right or self._new_runs > _MAX_RUNS:
            return self._release(core)
        return self._release(earlier_row) if earlier_row and earlier_row.top < core.top else []

    def close(self) -> list[Batch]:
        """Return the rest, after the last tile."""
        self._hold(self._joiner.close())
        return self._release(self._batching.window)

    def _hold(self, patches: Sequence[Patch]) -> None:
        self._waiting += [patch for patch in patches if not _is_fragment(patch)]

    def _release(self, done: Window) -> list[Batch]:
        """`done` is the latest tile of those that have all arrived."""
        patches = self._waiting
        self._new_runs = 0
        if not patches:
            return []
        count = len(patches)
        boxes = np.vstack([_boxes(patches), np.reshape(self._joiner.unfinished_boxes(), (-1, 4))])
        groups = self._batching.groups(boxes)
        runs = [_run_count(patch) for patch in patches]
        if self._reach_px and max(runs) < _SPRAWLING_RUNS and np.bincount(groups[:count], runs).max() > _MAX_RUNS:
            groups = self._closer_groups(patches, boxes, groups, runs)
        exposed = np.arange(len(boxes)) >= count
        if self._batching.reach_px is not None:
            right = boxes[:, 2] + self._reach_px
            bottom = boxes[:, 3] + self._reach_px
            if done.bottom < self._batching.window.bottom:
                exposed |= bottom >= done.bottom
            if done.right < self._batching.window.right:
                exposed |= (bottom >= done.top) & (right >= done.right)
        blocked = np.isin(groups, groups[exposed])[:count]
        groups = groups[:count]
        too_large = np.bincount(groups, runs)[groups] > _MAX_RUNS
        waits = blocked & ~too_large

        ready = np.flatnonzero(~waits)
        self._waiting = [patches[n] for n in np.flatnonzero(waits).tolist()]
        batches = _batches(
            [patches[n] for n in ready.tolist()],
            boxes[ready],
            groups[ready],
            usual_runs=_BATCH_RUNS,
            broken_above=self._broken_above,
        )
        if (blocked & too_large).any():
            self._broken_above = max(self._broken_above, boxes[:count][blocked & too_large, 3].max() + self._reach_px)
        # The longest first, so that the workers end together.
        return sorted(batches, key=lambda batch: -sum(map(_run_count, batch.patches)))

    def _closer_groups(
        self, patches: list[Patch], boxes: np.ndarray, groups: np.ndarray, runs: list[int]
    ) -> np.ndarray:
        """Take apart the groups that are too large, where it is only their boxes that link them."""
        is_large = np.bincount(groups[: len(patches)], runs)[groups[: len(patches)]] > _MAX_RUNS
        large = np.flatnonzero(is_large)
        owners, bands = _band_boxes([patches[n] for n in large.tolist()])
        whole = np.setdiff1d(np.arange(len(boxes)), large)
        owners = np.concatenate([large[owners], whole])
        parts = np.vstack([bands, boxes[whole]])
        one, other = touching_pairs(grow_boxes(parts, self._reach_px / 2))
        return group_linked(len(boxes), owners[one], owners[other])


def _band_boxes(patches: Sequence[Patch]) -> tuple[np.ndarray, np.ndarray]:
    """The box around each patch's pixels in each band of a few rows, and the patch that it is of."""
    runs = np.concatenate([each for patch in patches for each in patch.runs])
    owner = np.repeat(np.arange(len(patches)), [_run_count(patch) for patch in patches])
    # Pieces are sorted by row, so a band's runs are adjacent. A patch of several pieces only gets more boxes.
    firsts = np.flatnonzero(np.diff(owner, prepend=-1) | np.diff(runs[:, 0] // _BAND_PX, prepend=-1))
    return owner[firsts], run_boxes(runs, firsts).astype(float)


def _boxes(patches: Sequence[Patch]) -> np.ndarray:
    return np.array([patch.box for patch in patches], float).reshape(-1, 4)


def _run_count(patch: Patch) -> int:
    return sum(map(len, patch.runs))


def _is_fragment(patch: Patch) -> bool:
    """Where two tiles disagree on an exact outline, the one that holds most of it decides."""
    return patch.outline is not None and 2 * patch.pixels <= area(patch.outline)


def _batches(
    patches: Sequence[Patch],
    boxes: np.ndarray,
    groups: np.ndarray,
    *,
    usual_runs: float,
    broken_above: float = -math.inf,
) -> list[Batch]:
    """Whole groups by the frame of their corner, in batches of about `usual_runs`."""
    if not patches:
        return []
    corners = np.full((groups.max() + 1, 2), np.inf)
    np.minimum.at(corners, groups, boxes[:, :2])
    frames = (corners[groups] // FRAME_PX).astype(int).tolist()
    runs = np.bincount(groups, [_run_count(patch) for patch in patches])
    # Equal shares, since a small remainder would cost nearly as much as a full batch.
    share = runs.sum() / max(round(runs.sum() / usual_runs), 1)
    parts = ((np.cumsum(runs) - runs / 2) // share)[groups].tolist()
    members: dict[tuple[int, int, float], list[Patch]] = defaultdict(list)
    for patch, (column, row), part in zip(patches, frames, parts):
        members[column, row, part].append(patch)
    return [
        Batch(own, (column, row), min(patch.box[1] for patch in own) <= broken_above)
        for (column, row, _), own in members.items()
    ]
