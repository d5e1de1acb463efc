"""Joins the pieces of buildings across tile seams, holding only those that are still unfinished."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..geometry.polygons import Polygon
from ..tiles.window import Window
from .pieces import BOTTOM, LEFT, RIGHT, TOP, Pieces


@dataclass(eq=False)
class Patch:
    """The pixels of one building, as runs (row, first column, column after the last)."""

    runs: list[np.ndarray]
    pixels: int
    score_sum: float
    box: list[int]
    """left, top, right, bottom."""
    outline: Polygon | None
    """The method's own outline, as given by the tile that holds most of the building."""
    largest_piece: int
    at_edge: bool
    open_seams: int = 0
    """How many of its pieces lie on a seam whose other side is still to come."""
    merged_into: Patch | None = None

    @property
    def window(self) -> Window:
        """Its box."""
        left, top, right, bottom = self.box
        return Window(top, left, bottom, right)

    def middle(self) -> tuple[int, int]:
        """The column and row of its pixel that is nearest to its centroid. An L's centroid may lie outside it."""
        row, left, right = np.concatenate(self.runs).astype(np.int64).T
        lengths = right - left
        x = lengths @ (left + right - 1) / (2 * self.pixels)
        y = lengths @ row / self.pixels
        column = np.clip(round(x), left, right - 1)
        nearest = np.lexsort((column, row, np.hypot(column - x, row - y)))[0]
        return int(column[nearest]), int(row[nearest])

    def root(self) -> Patch:
        """The patch that this one has become part of, or itself."""
        patch = self
        while patch.merged_into is not None:
            patch = patch.merged_into
        return patch

    def absorb(self, other: Patch) -> None:
        """Take over the pixels of `other`."""
        if other is self:
            return
        self.runs += other.runs
        self.pixels += other.pixels
        self.open_seams += other.open_seams
        self.score_sum += other.score_sum
        self.at_edge |= other.at_edge
        self.box = [*map(min, self.box[:2], other.box[:2]), *map(max, self.box[2:], other.box[2:])]
        if other.largest_piece > self.largest_piece:
            self.outline = other.outline
            self.largest_piece = other.largest_piece
        other.merged_into = self
        other.runs = []


@dataclass(eq=False)
class _Seam:
    rim: np.ndarray
    patches: dict[int, Patch]


def run_boxes(runs: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """The left, top, right and bottom of each group of adjacent runs, given where the groups start."""
    return np.column_stack(
        [
            np.minimum.reduceat(runs[:, [1, 0]], firsts),
            np.maximum.reduceat(runs[:, 2], firsts),
            np.maximum.reduceat(runs[:, 0], firsts) + 1,
        ]
    )


def patches_of(pieces: Pieces) -> list[Patch]:
    """Each piece as a patch of its own."""
    if not len(pieces.runs):
        return []
    piece, _, left, right = pieces.runs.T
    firsts = np.flatnonzero(np.diff(piece, prepend=-1))
    boxes = run_boxes(pieces.runs[:, 1:], firsts).tolist()
    sizes = np.add.reduceat(right - left, firsts).tolist()
    # Copies, so that one unfinished building does not keep its whole tile alive.
    starts = firsts.tolist()
    runs = [pieces.runs[start:stop, 1:].copy() for start, stop in zip(starts, [*starts[1:], None])]
    return [
        Patch([runs[index]], sizes[index], score_sum, boxes[index], pieces.outlines.get(index), sizes[index], at_edge)
        for index, (score_sum, at_edge) in enumerate(zip(pieces.score_sums.tolist(), pieces.at_edge.tolist()))
    ]


def _links(one: np.ndarray, other: np.ndarray) -> list[tuple[int, int]]:
    """The pairs of pieces that are one building.

    Two tiles may place the wall between neighbours a pixel apart, so a touch is not enough: the contact must
    be at least half of the length over which the narrower piece crosses the seam.
    """
    crossing = (one[0] >= 0) & (other[0] >= 0) & ((one[1] | other[1]) > 0)
    ones = one[0, crossing].tolist()
    others = other[0, crossing].tolist()
    one_lengths = Counter(ones)
    other_lengths = Counter(others)
    contacts = Counter(zip(ones, others))
    return [(a, b) for (a, b), length in contacts.items() if 2 * length >= min(one_lengths[a], other_lengths[b])]


class Joiner:
    """Takes the tiles of `window` row by row. Patches over `max_px` are counted in `oversized` and let go.

    Tiles without buildings may be left out, if `close` is called at the end.
    """

    def __init__(self, window: Window, *, min_px: float, max_px: float) -> None:
        self._window = window
        self._min_px = min_px
        self._max_px = max_px
        # A heap, by the top, left and side of the tile that each seam waits for.
        self._seams: list[tuple[int, int, int, _Seam]] = []
        self._unfinished: dict[Patch, None] = {}
        self.oversized = 0

    def unfinished_boxes(self) -> list[list[int]]:
        """Those of the patches that may still grow into buildings."""
        return [patch.box for patch in self._unfinished if patch.pixels <= self._max_px]

    def add(self, pieces: Pieces) -> list[Patch]:
        """Return the buildings that this tile completes."""
        core = pieces.core
        patches = patches_of(pieces)
        for side, top, left, facing in ((BOTTOM, core.bottom, core.left, TOP), (RIGHT, core.top, core.right, LEFT)):
            rim = pieces.rims[side]
            present = {piece: patches[piece] for piece in np.unique(rim[0]).tolist() if piece >= 0}
            if present and top < self._window.bottom and left < self._window.right:
                heapq.heappush(self._seams, (top, left, facing, _Seam(rim, present)))
                for patch in present.values():
                    patch.open_seams += 1

        earlier: list[Patch] = []
        for top, left, side, seam in self._close_seams(core.top, core.left):
            earlier += seam.patches.values()
            if (top, left) == (core.top, core.left):
                for one, own in _links(seam.rim, pieces.rims[side]):
                    seam.patches[one].root().absorb(patches[own].root())
        return self._finished([*earlier, *patches])

    def close(self) -> list[Patch]:
        """Return the buildings that waited for tiles that were left out."""
        return self._finished(patch for *_, seam in self._close_seams(math.inf, 0) for patch in seam.patches.values())

    def _close_seams(self, top: float, left: float) -> list[tuple[int, int, int, _Seam]]:
        """Those that wait for the tile with this corner, or for one before it."""
        closed = []
        while self._seams and self._seams[0][:2] <= (top, left):
            closed.append(heapq.heappop(self._seams))
            for patch in closed[-1][3].patches.values():
                self._unfinished.pop(patch.root(), None)
                patch.root().open_seams -= 1
        return closed

    def _finished(self, changed: Iterable[Patch]) -> list[Patch]:
        finished = []
        for patch in dict.fromkeys(patch.root() for patch in changed):
            if patch.open_seams:
                self._unfinished[patch] = None
            if patch.pixels > self._max_px:
                patch.runs = []
                self.oversized += not patch.open_seams
            elif not patch.open_seams and patch.pixels >= self._min_px:
                finished.append(patch)
        return finished
