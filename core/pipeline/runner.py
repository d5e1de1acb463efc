"""Who works on the tiles."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Callable, ClassVar

from ..feedback import Feedback
from ..methods.base import ALIGNMENT_PX
from ..runtime.malloc_trim import releasing_freed_memory
from ..settings.shared import Tiling
from ..tiles.coverage import Tiles
from ..tiles.window import Window
from .progress import TileProgress
from .workers import Pool, Result, Workers


def add_halo(core: Window, halo_px: int) -> Window:
    """What to read for a tile. Pyramids and strided networks need every tile to start in the same phase."""
    return core.grown(max(halo_px, 1)).snapped(ALIGNMENT_PX)


@dataclass(frozen=True)
class TileRunner:
    """Runs tasks on this machine's threads. A subclass that runs them elsewhere overrides `open_pool`."""

    is_local: ClassVar[bool] = True

    tiling: Tiling

    @cached_property
    def workers(self) -> Workers:
        """This machine's threads, which also fit the method and paint the rasters."""
        return Workers(self.tiling.thread_count)

    @contextmanager
    def open_pool(self, task: Callable[[Any], Any], feedback: Feedback) -> Iterator[Pool]:
        """Workers that call `task` on what is submitted. The task, the items and the results can be pickled."""

        def work(item: Any) -> Any:
            result = task(item)
            release_if_due()
            return result

        with releasing_freed_memory() as release_if_due, self.workers.open_pool(work, feedback) as pool:
            yield pool

    def map_tiles(
        self, task: Callable[[Window], Result], tiles: Tiles, feedback: Feedback
    ) -> Generator[Result, None, None]:
        """Yield `task(tile)` for each of `tiles`, in their order, and report the progress."""
        with self.open_pool(task, feedback) as pool, closing(pool.map(tiles)) as results:
            progress = TileProgress(len(tiles), pool.thread_count, feedback)
            for result in results:
                yield result
                progress.advance()
