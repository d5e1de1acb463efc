"""A run's threads: work in parallel, in bounded memory, and stop promptly when asked."""

from __future__ import annotations

import contextvars
import itertools
import sys
import threading
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Callable, TypeVar

from ..feedback import Feedback, cancellable_task, wait_for, with_progress
from ..runtime.blas import single_threaded_blas
from ..runtime.process_limit import ProcessLimit
from ..tiles.coverage import Tiles

Result = TypeVar("Result")

_SPARE_PER_WORKER = 4
_WORKER = "rooftrace-worker"


single_threaded_opencv = ProcessLimit(
    lambda: sys.modules["cv2"].getNumThreads() if "cv2" in sys.modules else 1,
    lambda count: "cv2" in sys.modules and sys.modules["cv2"].setNumThreads(count),
    1,
).held
"""The workers already fill the cores; OpenCV's own threads would only compete with them."""


@contextmanager
def _threads(count: int, name: str) -> Iterator[Executor]:
    executor = ThreadPoolExecutor(count, thread_name_prefix=name)
    try:
        yield executor
    finally:
        # Compiled code cannot be interrupted. Work under way runs out unheeded; it writes nothing.
        executor.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _stopping_with_block(work: Callable[..., Result]) -> Iterator[Callable[..., Result]]:
    """`work`, for other threads, where `check_task_cancelled` stops it once the block has ended."""
    ended = threading.Event()
    caller = contextvars.copy_context()  # It holds the project's datum transformations.

    def stoppable(*arguments: Any) -> Result:
        with cancellable_task(ended.is_set):
            return caller.copy().run(work, *arguments)

    try:
        yield stoppable
    finally:
        ended.set()


def run_cancellable(work: Callable[[], Result], feedback: Feedback) -> Result:
    """Run one long step that writes nothing, such as fitting, without being deaf to cancellation."""
    with _threads(1, "rooftrace-step") as executor, _stopping_with_block(work) as stoppable:
        return wait_for(executor.submit(stoppable), feedback)


@dataclass(frozen=True)
class Pool:
    """Threads, here or on a cluster, that have been given one task."""

    submit: Callable[[Any], Future[Any]]
    """Starts the task on one item."""
    thread_count: Callable[[], int]
    feedback: Feedback
    """To ask for cancellation while waiting for them."""
    is_local: bool = True

    def map(
        self, items: Iterable[Any], *, uneven: bool = False, wait_on_stop: bool = False
    ) -> Generator[Any, None, None]:
        """Yield the results in order.

        `uneven` suits results that are small in memory, and of which some take far longer than others: while a long
        task holds up the rest, more are started. Stopped early, it lets go of the tasks under way, or waits for them
        if `wait_on_stop`.
        """
        futures = map(self.submit, items)
        in_flight: deque[Future[Any]] = deque()
        try:
            while True:
                threads = self.thread_count()
                # A lone worker takes turns with the caller, so that one thread means one core.
                ahead = 1 if self.is_local and threads == 1 else 2 * threads
                in_flight.extend(itertools.islice(futures, max(ahead - len(in_flight), 0)))
                if not in_flight:
                    return
                limit = ahead + uneven * _SPARE_PER_WORKER * (threads - 1)
                while len(in_flight) < limit and not in_flight[0].done() and (more := next(futures, None)):
                    in_flight.append(more)
                yield self.result(in_flight[0])
                in_flight.popleft()
        finally:
            under_way = [future for future in in_flight if not future.cancel()]
            if wait_on_stop:
                wait(under_way)

    def result(self, future: Future[Result]) -> Result:
        """Wait for a task that was submitted, without being deaf to cancellation."""
        return wait_for(future, self.feedback)


class Workers:
    """Every step of a run shares them, so `count` bounds the tiles in memory."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._lock = threading.Lock()
        self._users = 0
        self._stack = ExitStack()

    @contextmanager
    def running(self) -> Iterator[Executor]:
        """The threads live until the outermost of these blocks ends."""
        with self._lock:
            if not self._users:
                self._executor = self._stack.enter_context(_threads(self._count, _WORKER))
            self._users += 1
        try:
            with single_threaded_opencv(), single_threaded_blas():
                yield self._executor
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._stack.close()

    @contextmanager
    def open_pool(self, work: Callable[[Any], Any], feedback: Feedback) -> Iterator[Pool]:
        """These threads, for calls of `work`."""
        with self.running() as executor, _stopping_with_block(work) as stoppable:
            yield Pool(partial(executor.submit, stoppable), lambda: self._count, feedback)

    def map(
        self,
        work: Callable[[Any], Result],
        items: Iterable[Any],
        feedback: Feedback,
        *,
        wait_on_stop: bool = False,
    ) -> Generator[Result, None, None]:
        """Yield `work(item)` in order. `items` may come from another `map`."""
        if threading.current_thread().name.startswith(_WORKER):
            # Workers that wait for workers could leave none to do the work.
            yield from map(work, items)
            return
        with self.open_pool(work, feedback) as pool:
            yield from pool.map(items, wait_on_stop=wait_on_stop)

    def map_with_progress(
        self, work: Callable[[Any], Result], items: Sequence[Any] | Tiles, feedback: Feedback
    ) -> Generator[Result, None, None]:
        """As `map`. A stop waits for the work under way, which may hold a working file that is about to be removed."""
        with closing(self.map(work, items, feedback, wait_on_stop=True)) as results:
            yield from with_progress(results, feedback, total=len(items))
