"""A worker's part of outlining: it finds, traces, squares and measures. Only the pieces on seams are handed back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable, NamedTuple

import numpy as np

from ..footprints.attributes import FootprintTable
from ..footprints.batching import Batch, Batching
from ..footprints.finishing import Finisher
from ..footprints.pieces import Pieces
from ..tiles.window import Window
from .tasks import TileResult
from .tile_files import decode_tile, encode_tile


class Finished(NamedTuple):
    """The footprints of one `Batch`."""

    table: FootprintTable
    may_overlap: bool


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
    encodes: bool = False

    def __call__(self, item: Window | bytes | Batch) -> OutlinedTile | Finished:
        if isinstance(item, Batch):
            return self._finish(item)
        found = decode_tile(item) if isinstance(item, bytes) else self.find(item)
        content = encode_tile(found) if self.encodes and not isinstance(item, bytes) else None
        inside, at_seams = self.batching.split(found.pieces)
        return OutlinedTile([self._finish(batch) for batch in inside], at_seams, found.score, content)

    def _finish(self, batch: Batch) -> Finished:
        return Finished(self.finisher.finish(batch), batch.may_overlap)
