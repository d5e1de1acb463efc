"""The caller's part of outlining: it hands out the tiles, and joins the pieces on their seams."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator
from concurrent.futures import Future
from contextlib import closing

from ..feedback import Feedback
from ..footprints.batching import Seams
from ..io.raster.writer import Write
from ..tiles.coverage import Tiles
from .outline_task import Finished, OutlineTask
from .progress import TileProgress
from .runner import TileRunner
from .tile_files import ResumeFiles

# A batch queues behind the tiles in flight. Waiting for it sooner would keep new tiles from being handed out.
_PENDING_PER_THREAD = 16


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
