"""One tile's share of the buildings, as runs of pixels: small enough to hold, send or store."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..geometry.polygons import Polygon
from ..geometry.runs import Runs
from ..tiles.window import Window

TOP, LEFT, BOTTOM, RIGHT = range(4)


@dataclass(frozen=True, eq=False)
class Pieces:
    """The 4-connected patches of one id within `core`, numbered from 0. Positions are on the whole grid."""

    core: Window
    runs: np.ndarray
    """Shaped (n, 4): piece, row, first column, column after the last; sorted by piece."""
    score_sums: np.ndarray
    rims: tuple[np.ndarray, ...]
    """For each side, shaped (2, length): the piece at each pixel (or -1), and whether its building goes on beyond."""
    outlines: Mapping[int, Polygon]
    at_edge: np.ndarray
    """For each piece, whether it reaches the edge of the imagery."""

    @classmethod
    def none(cls, core: Window) -> Pieces:
        """Those of a tile without buildings."""
        rims = tuple(np.array([[-1], [0]], np.int32).repeat(length, axis=1) for length in core.shape[::-1] * 2)
        return cls(core, np.zeros((0, 4), np.int32), np.zeros(0), rims, {}, np.zeros(0, bool))

    def only(self, kept: np.ndarray) -> Pieces:
        """The pieces marked, numbered anew."""
        # The last entry is for -1, no piece.
        numbers = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1).astype(np.int32)
        runs = self.runs[kept[self.runs[:, 0]]]
        runs[:, 0] = numbers[runs[:, 0]]
        rims = tuple(np.stack([numbers[rim[0]], rim[1]]) for rim in self.rims)
        outlines = {int(numbers[piece]): outline for piece, outline in self.outlines.items() if kept[piece]}
        return Pieces(self.core, runs, self.score_sums[kept], rims, outlines, self.at_edge[kept])

    def marked(self, near_edge: np.ndarray) -> Pieces:
        """With `at_edge` set for those that hold one of the core's pixels that are `near_edge`."""
        piece, row, left, right = self.runs.T
        marked = np.flatnonzero(near_edge)
        row_starts = (row - self.core.top).astype(np.int64) * self.core.shape[1] - self.core.left
        counts = np.searchsorted(marked, row_starts + right) - np.searchsorted(marked, row_starts + left)
        return replace(self, at_edge=np.bincount(piece, counts, len(self.score_sums)) > 0)


def cut_pieces(
    ids: np.ndarray,
    score: np.ndarray,
    outlines: Mapping[int, Polygon],
    *,
    window: Window,
    core: Window,
    min_px: float = 0,
) -> Pieces:
    """Keep `core` of arrays that cover `window`, without the pieces under `min_px` that no neighbour could add to."""
    inner = core.slices_in(window)
    rows, columns = core.shape
    found = Runs.of(ids[inner])
    pieces = found.patches()
    kept = (np.bincount(pieces, found.lengths) >= min_px) | (np.bincount(pieces, found.at_rim()) > 0)
    found = found.only(kept[pieces])
    pieces = (np.cumsum(kept) - 1)[pieces[kept[pieces]]]
    starts = found.starts
    ends = found.ends
    width = found.width
    row, left, right = found.spans()

    flat_score = np.pad(score[inner], ((0, 0), (0, 1))).ravel()
    run_scores = np.add.reduceat(flat_score, np.column_stack([starts, ends]).ravel())[::2]

    framed = np.pad(ids, 1)[core.grown(1).slices_in(window.grown(1))]
    along = np.arange(columns)
    down = np.arange(rows) * width
    rims = []
    for places, own, beyond in (
        (along, framed[1, 1:-1], framed[0, 1:-1]),
        (down, framed[1:-1, 1], framed[1:-1, 0]),
        (along + (rows - 1) * width, framed[-2, 1:-1], framed[-1, 1:-1]),
        (down + columns - 1, framed[1:-1, -2], framed[1:-1, -1]),
    ):
        rim = np.stack([np.full(len(places), -1), (own != 0) & (own == beyond)]).astype(np.int32)
        rim[0, own != 0] = pieces[np.searchsorted(starts, places[own != 0], side="right") - 1]
        rims.append(rim)

    offset = np.array([window.left, window.top])
    id_of = dict(zip(pieces.tolist(), found.ids.tolist())) if outlines else {}
    placed = {piece: [ring + offset for ring in outlines[own]] for piece, own in id_of.items() if own in outlines}
    runs = np.column_stack([pieces, row + core.top, left + core.left, right + core.left]).astype(np.int32)
    score_sums = np.bincount(pieces, run_scores)
    by_piece = runs[np.argsort(pieces, kind="stable")]
    return Pieces(core, by_piece, score_sums, tuple(rims), placed, np.zeros(len(score_sums), bool))
