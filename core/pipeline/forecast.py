"""How long the rest of a run will take."""

from __future__ import annotations

import time

from ..feedback import Feedback, Relay
from ..runtime.translation import tr

_FIRST_SECONDS = 5
_MIN_LEFT_SECONDS = 10
# A forecast is repeated once the run has lasted this many times as long: a handful of lines even for a week.
_REPEAT_FACTOR = 4


def format_duration(seconds: float) -> str:
    """No more exact than a forecast is.

    >>> [format_duration(seconds) for seconds in (43, 400, 9000, 400_000)]
    ['45 seconds', '7 minutes', '2.5 hours', '4.6 days']
    """
    if seconds < 100:
        return tr("{count} seconds", count=5 * round(seconds / 5))
    if seconds < 100 * 60:
        return tr("{count} minutes", count=round(seconds / 60))
    if seconds < 48 * 3600:
        return tr("{count:.1f} hours", count=seconds / 3600)
    return tr("{count:,.1f} days", count=seconds / 86400)


class Forecasting(Relay):
    """Passes everything on, and now and then says from the progress so far how long the rest will take."""

    def __init__(self, feedback: Feedback) -> None:
        super().__init__(feedback)
        self.start_at(0)

    def start_at(self, fraction: float) -> None:
        """Take the pace from here on, since what was done so far says nothing of it."""
        self._started = time.monotonic()
        self._first_fraction = fraction
        self._due_after = float(_FIRST_SECONDS)

    def progress(self, fraction: float) -> None:
        super().progress(fraction)
        elapsed = time.monotonic() - self._started
        if elapsed < self._due_after or fraction <= self._first_fraction:
            return
        self._due_after = _REPEAT_FACTOR * elapsed
        left = elapsed * (1 - fraction) / (fraction - self._first_fraction)
        if left >= _MIN_LEFT_SECONDS:
            self.info(tr("The rest will take about {duration}.", duration=format_duration(left)))
