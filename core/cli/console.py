"""Messages and a progress bar on a terminal, or plain lines in a log."""

from __future__ import annotations

import shutil
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from ..feedback import Feedback

_REDRAW_SECONDS = 0.2
_LOG_SECONDS = 300
# The time left is judged by recent progress only: a resumed run races through its finished tiles.
_RECENT_SECONDS = 120


class Console(Feedback):
    """`quiet` leaves only warnings and errors."""

    def __init__(self, stream: TextIO, *, quiet: bool = False) -> None:
        self._stream = stream
        self._quiet = quiet
        self._is_terminal = stream.isatty()
        self._lock = threading.RLock()
        self._bar = ""
        self._shown = deque([(time.monotonic(), 0.0)])
        self.signal_number = 0

    def info(self, message: str) -> None:
        if not self._quiet:
            self.say(message)

    def warn(self, message: str) -> None:
        self.say(f"Warning: {message}")

    def say(self, line: str) -> None:
        """Write a line above the progress bar, even when quiet."""
        with self._lock:
            self._write(f"{self._eraser()}{line}\n{self._bar}")

    def progress(self, fraction: float) -> None:
        with self._lock:
            now = time.monotonic()
            then, before = self._shown[-1]
            is_new_tenth = int(10 * fraction) > int(10 * before)
            is_due = now - then > (_REDRAW_SECONDS if self._is_terminal else _LOG_SECONDS)
            if self._quiet or fraction <= before or not (is_new_tenth or is_due):
                return
            while len(self._shown) > 1 and now - self._shown[0][0] > _RECENT_SECONDS:
                self._shown.popleft()
            self._shown.append((now, fraction))
            width = min(max(shutil.get_terminal_size().columns - 32, 5), 40)
            bar = f"[{'#' * int(width * fraction):-<{width}}] {int(100 * fraction):3}%{self._time_left()}"
            if self._is_terminal:
                self._write(self._eraser() + bar)
                self._bar = bar
            else:
                self._write(bar + "\n")

    def cancelled(self) -> bool:
        return bool(self.signal_number)

    def close(self) -> None:
        """Erase the progress bar."""
        with self._lock:
            self._write(self._eraser())
            self._bar = ""
            self._quiet = True

    @contextmanager
    def watching_signals(self) -> Iterator[None]:
        """Ctrl+C or a request to terminate stops the run in good order. A second one stops it at once."""

        def note(number: int, _frame: object) -> None:
            self.signal_number = number
            signal.signal(number, signal.SIG_DFL)

        before = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _time_left(self) -> str:
        start, begun = self._shown[0]
        now, fraction = self._shown[-1]
        if now - start < 3 or fraction >= 1:
            return ""
        minutes, seconds = divmod(round((1 - fraction) * (now - start) / (fraction - begun)), 60)
        return f"  {minutes // 60}:{minutes % 60:02}:{seconds:02} left"

    def _eraser(self) -> str:
        return self._bar and f"\r{' ' * len(self._bar)}\r"

    def _write(self, text: str) -> None:
        # A closed pipe or terminal is no reason to lose hours of work.
        with suppress(OSError):
            self._stream.write(text)
            self._stream.flush()
