"""Work that need not be done, for the cores that wait while one thread takes a serial step."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Callable

from ..feedback import cancellable_task


class Lulls:
    """Takes short steps on up to `count` threads, whenever no `interrupted` block is open."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._change = threading.Condition()
        self._steps: deque[Callable[[], None]] = deque()
        self._interruptions = 0
        self._ended: threading.Event | None = None

    @contextmanager
    def filled(self) -> Iterator[None]:
        """Steps are taken only within this block. One under way at its end stops at its next check."""
        self._ended = ended = threading.Event()
        try:
            yield
        finally:
            with self._change:
                ended.set()
                self._ended = None
                self._steps.clear()
                self._change.notify_all()

    @contextmanager
    def interrupted(self) -> Iterator[None]:
        """No step starts within this block."""
        with self._change:
            self._interruptions += 1
        try:
            yield
        finally:
            with self._change:
                self._interruptions -= 1
                self._change.notify_all()

    def offer(self, steps: Iterable[Callable[[], None]]) -> None:
        """They start in this order. Their errors are ignored: whoever needs the work will meet them again."""
        with self._change:
            if self._ended:
                self._steps.extend(steps)
                for _ in range(min(self._count, len(self._steps))):
                    threading.Thread(target=self._take_steps, args=(self._ended,), name="rooftrace-lull").start()

    def _take_steps(self, ended: threading.Event) -> None:
        with suppress(Exception), cancellable_task(ended.is_set):
            while step := self._next_step():
                step()

    def _next_step(self) -> Callable[[], None] | None:
        with self._change:
            self._change.wait_for(lambda: not (self._steps and self._interruptions))
            return self._steps.popleft() if self._steps else None
