"""Work on tiles in parallel, in bounded memory, and stop promptly when asked."""

from __future__ import annotations

import itertools
import sys
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from concurrent.futures import TimeoutError as StillRunning
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Callable, TypeVar

from .ceiling import Ceiling
from .feedback import Feedback
from .options import Tiling
from .window import Window

Result = TypeVar("Result")

_POLL_SECONDS = 0.2
_ALIGNMENT_PX = 16


single_threaded_opencv = Ceiling(
    lambda: sys.modules["cv2"].getNumThreads() if "cv2" in sys.modules else 1,
    lambda count: "cv2" in sys.modules and sys.modules["cv2"].setNumThreads(count),
    1,
).held
"""The tiles already fill the cores; OpenCV's own threads would only compete with them."""


def with_halo(core: Window, halo_px: int) -> Window:
    """What to read for a tile. Pyramids and strided networks need every tile to start in the same phase."""
    return core.grown(max(halo_px, 1)).snapped(_ALIGNMENT_PX)


def _wait(future: Future[Result], feedback: Feedback) -> Result:
    while True:
        feedback.check_cancelled()
        try:
            return future.result(_POLL_SECONDS)
        except StillRunning:
            if future.done():
                return future.result()


@contextmanager
def _threads(count: int) -> Iterator[Executor]:
    executor = ThreadPoolExecutor(count, thread_name_prefix="rooftrace")
    try:
        yield executor
    finally:
        # Compiled code cannot be interrupted. A tile under way runs out unheeded; it writes nothing.
        executor.shutdown(wait=False, cancel_futures=True)


def cancellable(work: Callable[[], Result], feedback: Feedback) -> Result:
    """Run one long step that writes nothing, such as fitting, without being deaf to cancellation."""
    with _threads(1) as executor:
        return _wait(executor.submit(work), feedback)


def in_order(
    futures: Iterator[Future[Result]], workers: Callable[[], int], feedback: Feedback
) -> Generator[Result, None, None]:
    """Yield the results. Drawing from `futures` starts a task, and only two per worker are drawn ahead."""
    in_flight: deque[Future[Result]] = deque()
    try:
        while True:
            in_flight.extend(itertools.islice(futures, max(2 * workers() - len(in_flight), 0)))
            if not in_flight:
                return
            result = _wait(in_flight[0], feedback)
            in_flight.popleft()
            yield result
    finally:
        for future in in_flight:
            future.cancel()


@dataclass(frozen=True)
class TileRunner:
    """Runs tile tasks on this machine's threads. A subclass that runs them elsewhere overrides `results`."""

    tiling: Tiling

    def map_tiles(self, task: Callable[[Window], Result], window: Window, feedback: Feedback) -> Iterator[Result]:
        """Yield `task(tile)` for the tiles of `window`, row by row."""
        total = window.tile_count(self.tiling.tile_px)
        with closing(self.results(task, window.tiles(self.tiling.tile_px), feedback)) as results:
            for done, result in enumerate(results, 1):
                yield result
                feedback.progress(done / total)

    def results(
        self, task: Callable[[Window], Result], tiles: Iterable[Window], feedback: Feedback
    ) -> Generator[Result, None, None]:
        """Yield `task(tile)` for each of `tiles`, in their order."""
        count = self.tiling.thread_count
        with single_threaded_opencv(), _threads(count) as executor:
            yield from in_order((executor.submit(task, tile) for tile in tiles), lambda: count, feedback)
