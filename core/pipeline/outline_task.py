"""A worker's part of outlining: it finds, traces, squares and measures. Only the pieces on seams are handed back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable, NamedTuple

import numpy as np

from ..footprints.attributes import FootprintTable
from ..footprints.batching import Batch, Batching
from ..footprints.finishing import Finisher
from ..footprints.pieces import Pieces
from ..tiles.window import Window
from .search import Search
from .tasks import TileResult
from .tile_files import decode_tile, encode_tile


class Finished(NamedTuple):
    """The footprints of one `Batch`."""

    table: FootprintTable
    may_overlap: bool
    next_door: FootprintTable = FootprintTable.of([])
    """Those that may reach into the selection, but belong outside it."""
    cut: Sequence[Window] = ()
    """Around those that a further pass must find whole."""


class OutlinedTile(NamedTuple):
    """A tile's finished buildings, and what is left for the caller to join."""

    inside: list[Finished]
    at_seams: Pieces
    score: np.ndarray | None
    content: bytes | None
    """Of the tile's resume file, if one is wanted and the tile did not come from it."""


@dataclass(frozen=True)
class OutlineTask:
    """Takes a tile, by its window or the content of its resume file, or a batch from the seams."""

    find: Callable[[Window], TileResult]
    batching: Batching
    finisher: Finisher
    min_px: float
    search: Search | None = None
    encodes: bool = False

    def __call__(self, item: Window | bytes | Batch) -> OutlinedTile | Finished:
        if isinstance(item, Batch):
            return self._finish(item)
        found = decode_tile(item) if isinstance(item, bytes) else self.find(item)
        content = encode_tile(found) if self.encodes and not isinstance(item, bytes) else None
        inside, at_seams = self.batching.split(found.pieces)
        return OutlinedTile([self._finish(batch) for batch in inside], at_seams, found.score, content)

    def _finish(self, batch: Batch) -> Finished:
        large = replace(batch, patches=[patch for patch in batch.patches if patch.pixels >= self.min_px])
        if self.search is None:
            return Finished(FootprintTable.of(list(self.finisher.finish(large).values())), batch.may_overlap)
        due = [patch for patch in batch.patches if self.search.is_due(patch)]
        cut = {patch: patch.window for patch in due if self.search.is_cut(patch)}
        # Neighbours outside the selection are squared too, so that adjoining areas agree on their common walls.
        footprints = self.finisher.finish(large) if due else {}
        whole = [patch for patch in due if patch in footprints and patch not in cut]
        owned = self.search.owned(whole)
        return Finished(
            FootprintTable.of([footprints[patch] for patch in whole if patch in owned]),
            may_overlap=batch.may_overlap or len(self.search.passes) > 1,
            next_door=FootprintTable.of([footprints[patch] for patch in whole if patch not in owned]),
            cut=list(cut.values()),
        )
