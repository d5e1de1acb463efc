"""Outlining. A worker finds, traces, squares and measures; the caller hands out tiles and joins the pieces on seams."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Callable, NamedTuple

import numpy as np

from ..feedback import Feedback
from ..footprints.attributes import FootprintTable
from ..footprints.batching import Batch, Batching, Seams
from ..footprints.finishing import Finisher
from ..footprints.pieces import Pieces
from ..io.raster.writer import Write
from ..tiles.coverage import Tiles
from ..tiles.window import Window
from .progress import TileProgress
from .runner import TileRunner
from .search import Search
from .tasks import TileResult
from .tile_files import ResumeFiles, decode_tile, encode_tile

# A batch queues behind the tiles in flight. Waiting for it sooner would keep new tiles from being handed out.
_PENDING_PER_THREAD = 16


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


def outline_tiles(
    task: OutlineTask,
    tiles: Tiles,
    seams: Seams,
    runner: TileRunner,
    feedback: Feedback,
    *,
    resume_files: ResumeFiles | None = None,
    write_score: Write | None = None,
) -> Generator[Finished, None, None]:
    """Yield the footprints of `tiles`, listed row by row, in an order that does not depend on the workers."""
    items = ((resume_files and resume_files.load(tile)) or tile for tile in tiles)
    pending: deque[Future[Finished]] = deque()
    # A score is as large as its tile, so few of those may wait.
    with runner.open_pool(task, feedback) as pool, closing(pool.map(items, uneven=write_score is None)) as outlined:
        progress = TileProgress(len(tiles), pool.thread_count, feedback)
        try:
            for inside, at_seams, score, content in outlined:
                if resume_files and content:
                    resume_files.save(at_seams.core, content)
                if write_score and score is not None:
                    write_score(at_seams.core, score)
                pending.extend(map(_completed, inside))
                pending.extend(map(pool.submit, seams.add(at_seams)))
                while pending and (pending[0].done() or len(pending) > _PENDING_PER_THREAD * pool.thread_count()):
                    yield pool.result(pending.popleft())
                progress.advance(was_kept=resume_files is not None and content is None)
            pending.extend(map(pool.submit, seams.close()))
            yield from map(pool.result, pending)
        finally:
            for future in pending:
                future.cancel()


def _completed(result: Finished) -> Future[Finished]:
    future: Future[Finished] = Future()
    future.set_result(result)
    return future
