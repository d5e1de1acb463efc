"""Joins the pieces of buildings across tile seams, holding only those that are still unfinished."""

from __future__ import annotations

from collections import Counter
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
    merged_into: Patch | None = None

    def whole(self) -> Patch:
        patch = self
        while patch.merged_into is not None:
            patch = patch.merged_into
        return patch

    def absorb(self, other: Patch) -> None:
        if other is self:
            return
        self.runs += other.runs
        self.pixels += other.pixels
        self.score_sum += other.score_sum
        self.box = [*map(min, self.box[:2], other.box[:2]), *map(max, self.box[2:], other.box[2:])]
        if other.largest_piece > self.largest_piece:
            self.outline, self.largest_piece = other.outline, other.largest_piece
        other.merged_into, other.runs = self, []


@dataclass(eq=False)
class _Seam:
    rim: np.ndarray
    patches: dict[int, Patch]


def _patches(pieces: Pieces) -> list[Patch]:
    if not len(pieces.runs):
        return []
    piece, row, left, right = pieces.runs.T
    firsts = np.flatnonzero(np.diff(piece, prepend=-1))
    low, high = np.minimum.reduceat, np.maximum.reduceat
    boxes = np.column_stack([low(left, firsts), low(row, firsts), high(right, firsts), high(row, firsts) + 1]).tolist()
    sizes = np.add.reduceat(right - left, firsts).tolist()
    # Copies, so that one unfinished building does not keep its whole tile alive.
    runs = [each.copy() for each in np.split(pieces.runs[:, 1:], firsts[1:])]
    return [
        Patch([runs[index]], sizes[index], score_sum, boxes[index], pieces.outlines.get(index), sizes[index])
        for index, score_sum in enumerate(pieces.score_sums.tolist())
    ]


def _links(one: np.ndarray, other: np.ndarray) -> list[tuple[int, int]]:
    """The pairs of pieces that are one building.

    Two tiles may place the wall between neighbours a pixel apart, so a touch is not enough: the contact must
    be at least half of the length over which the narrower piece crosses the seam.
    """
    crossing = (one[0] >= 0) & (other[0] >= 0) & ((one[1] | other[1]) > 0)
    ones, others = one[0, crossing].tolist(), other[0, crossing].tolist()
    one_lengths, other_lengths = Counter(ones), Counter(others)
    contacts = Counter(zip(ones, others))
    return [(a, b) for (a, b), length in contacts.items() if 2 * length >= min(one_lengths[a], other_lengths[b])]


class Joiner:
    """Takes the tiles of `window` row by row. Patches over `max_px` are counted in `oversized` and let go."""

    def __init__(self, window: Window, *, min_px: float, max_px: float) -> None:
        self._window, self._min_px, self._max_px = window, min_px, max_px
        # By the corner and side of the tile that each one waits for.
        self._seams: dict[tuple[int, int, int], _Seam] = {}
        self._unfinished: dict[Patch, None] = {}
        self.oversized = 0

    def unfinished_boxes(self) -> list[list[int]]:
        return [patch.box for patch in self._unfinished if patch.pixels <= self._max_px]

    def add(self, pieces: Pieces) -> list[Patch]:
        """Return the buildings that this tile completes."""
        core, patches = pieces.core, _patches(pieces)
        for side in (TOP, LEFT):
            seam = self._seams.pop((core.top, core.left, side), None)
            for earlier, own in _links(seam.rim, pieces.rims[side]) if seam else ():
                seam.patches[earlier].whole().absorb(patches[own].whole())  # type: ignore[union-attr]
        for side, (top, left, facing) in (
            (BOTTOM, (core.bottom, core.left, TOP)),
            (RIGHT, (core.top, core.right, LEFT)),
        ):
            if top < self._window.bottom and left < self._window.right:
                rim = pieces.rims[side]
                present = np.unique(rim[0]).tolist()
                self._seams[top, left, facing] = _Seam(rim, {piece: patches[piece] for piece in present if piece >= 0})

        candidates = dict.fromkeys(patch.whole() for patch in (*self._unfinished, *patches))
        waiting = (patch.whole() for seam in self._seams.values() for patch in seam.patches.values())
        self._unfinished = dict.fromkeys(waiting)
        finished = []
        for patch in candidates:
            if patch.pixels > self._max_px:
                patch.runs = []
                self.oversized += patch not in self._unfinished
            elif patch not in self._unfinished and patch.pixels >= self._min_px:
                finished.append(patch)
        return finished
