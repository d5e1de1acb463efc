"""How the core reports to whoever runs it. It never prints: QGIS may have no stdout."""

from __future__ import annotations

import functools
import inspect
import threading
from collections.abc import Iterable, Iterator, Sized
from concurrent.futures import Future
from concurrent.futures import TimeoutError as StillRunning
from contextlib import contextmanager
from typing import Any, Callable, TypeVar

from .errors import CancelledError
from .redaction import redact
from .runtime.translation import tr

Item = TypeVar("Item")
_MAX_REPORTS = 1000
_POLL_SECONDS = 0.1


def _redacting(say: Callable[..., None]) -> Callable[..., None]:
    return functools.wraps(say)(lambda self, message, *more, **options: say(self, redact(message), *more, **options))


class Feedback:
    """Ignores everything. Subclass it to show messages and progress, or to cancel. Called from any thread."""

    def __init_subclass__(cls, **options: Any) -> None:
        """Whoever shows the messages gets them without keys and passwords."""
        super().__init_subclass__(**options)
        for name in ("info", "warn"):
            if inspect.isfunction(vars(cls).get(name)):
                setattr(cls, name, _redacting(vars(cls)[name]))

    def info(self, message: str) -> None:
        """Something that was assumed or found."""

    def warn(self, message: str) -> None:
        """Something that may make the result wrong."""

    def progress(self, fraction: float) -> None:
        """The share of the work that is done, 0 to 1."""

    def cancelled(self) -> bool:
        """Return true to stop the run, which then raises `CancelledError`. It is asked several times a second."""
        return False

    def check_cancelled(self) -> None:
        """Raise `CancelledError` if the run is to stop."""
        if self.cancelled():
            raise _cancelled_error()

    def part(self, start: float, end: float) -> Feedback:
        """Feedback for a step whose own 0 to 1 is `start` to `end` of this one's progress."""
        return Relay(self, start=start, end=end)


class Relay(Feedback):
    """Passes everything on to `whole`, of whose progress its own 0 to 1 is `start` to `end`."""

    def __init__(self, whole: Feedback, *, start: float = 0.0, end: float = 1.0) -> None:
        self._whole = whole
        self._start = start
        self._end = end

    def info(self, message: str) -> None:
        self._whole.info(message)

    def warn(self, message: str) -> None:
        self._whole.warn(message)

    def progress(self, fraction: float) -> None:
        self._whole.progress(self._start + fraction * (self._end - self._start))

    def cancelled(self) -> bool:
        return self._whole.cancelled()


def with_progress(items: Iterable[Item], feedback: Feedback, *, total: int = 0) -> Iterator[Item]:
    """Yield the items until the run is cancelled, and report the share that is done.

    Items without a `len` need their `total`, or no progress is reported.
    """
    total = len(items) if isinstance(items, Sized) else total
    for done, item in enumerate(items, 1):
        feedback.check_cancelled()
        yield item
        if done == total or (done < total and done % (total // _MAX_REPORTS + 1) == 0):
            feedback.progress(done / total)


def wait_for(future: Future[Item], feedback: Feedback) -> Item:
    """Its result, unless the run is cancelled first."""
    while True:
        feedback.check_cancelled()
        try:
            return future.result(_POLL_SECONDS)
        except StillRunning:
            if future.done():
                return future.result()


def _cancelled_error() -> CancelledError:
    return CancelledError(tr("Cancelled. Nothing was written."))


_task = threading.local()


@contextmanager
def cancellable_task(cancelled: Callable[[], bool]) -> Iterator[None]:
    """Within the block, `check_task_cancelled` on this thread asks `cancelled`."""
    outer, _task.cancelled = getattr(_task, "cancelled", None), cancelled
    try:
        yield
    finally:
        _task.cancelled = outer


def check_task_cancelled() -> None:
    """For long computations that have no `Feedback`: raise `CancelledError` if nobody waits for the result any more."""
    cancelled = getattr(_task, "cancelled", None)
    if cancelled and cancelled():
        raise _cancelled_error()
