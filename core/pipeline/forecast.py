"""How long the rest of a job will take, for jobs that do not count tiles."""

from __future__ import annotations

import time

from ..feedback import Feedback
from ..runtime.translation import tr
from .progress import format_duration

_FIRST_SECONDS = 10
_MIN_LEFT_SECONDS = 10
_REPEAT_FACTOR = 3


class Forecasting(Feedback):
    """Passes everything on, and now and then says from the progress so far how long the rest will take."""

    def __init__(self, feedback: Feedback) -> None:
        self._feedback, self._started, self._due_after = feedback, time.monotonic(), float(_FIRST_SECONDS)

    def info(self, message: str) -> None:
        self._feedback.info(message)

    def warn(self, message: str) -> None:
        self._feedback.warn(message)

    def cancelled(self) -> bool:
        return self._feedback.cancelled()

    def progress(self, fraction: float) -> None:
        self._feedback.progress(fraction)
        elapsed = time.monotonic() - self._started
        if elapsed < self._due_after or fraction <= 0:
            return
        self._due_after, left = _REPEAT_FACTOR * elapsed, elapsed * (1 - fraction) / fraction
        if left >= _MIN_LEFT_SECONDS:
            self.info(tr("The rest will take about {duration}.", duration=format_duration(left)))
