"""A window as tiles with halos, and who works on them."""

from __future__ import annotations

from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import Callable

from ..feedback import Feedback
from ..runtime.malloc_trim import release_freed_memory
from ..settings.shared import Tiling
from ..tiles.window import Window
from .workers import Result, Workers

_ALIGNMENT_PX = 16


def add_halo(core: Window, halo_px: int) -> Window:
    """What to read for a tile. Pyramids and strided networks need every tile to start in the same phase."""
    return core.grown(max(halo_px, 1)).snapped(_ALIGNMENT_PX)


@dataclass(frozen=True)
class TileRunner:
    """Runs tile tasks on this machine's threads. A subclass that runs them elsewhere overrides `results`."""

    tiling: Tiling

    @cached_property
    def workers(self) -> Workers:
        """This machine's threads, which also fit the method, square the outlines and paint the rasters."""
        return Workers(self.tiling.thread_count)

    def map_tiles(
        self, task: Callable[[Window], Result], window: Window, feedback: Feedback, tile_px: int = 0
    ) -> Generator[Result, None, None]:
        """Yield `task(tile)` for the tiles of `window`, row by row."""
        tile_px = tile_px or self.tiling.tile_px
        total = window.tile_count(tile_px)
        with closing(self.results(task, window.tiles(tile_px), feedback)) as results:
            for done, result in enumerate(results, 1):
                yield result
                feedback.progress(done / total)

    def results(
        self, task: Callable[[Window], Result], tiles: Iterable[Window], feedback: Feedback
    ) -> Generator[Result, None, None]:
        """Yield `task(tile)` for each of `tiles`, in their order."""

        def work(tile: Window) -> Result:
            result = task(tile)
            release_freed_memory()
            return result

        return self.workers.map(work, tiles, feedback)
