"""How large a run is, how far it has got, and how long the rest will take."""

from __future__ import annotations

import itertools
import time
from typing import Callable

from ..feedback import Feedback, Relay
from ..runtime.translation import tr
from ..tiles.coverage import Tiles

_FIRST_SECONDS = 5
_MIN_LEFT_SECONDS = 10
# A forecast is repeated once the run has lasted this many times as long: a handful of lines even for a week.
_REPEAT_FACTOR = 4

_MEASURED_TILES = 10_000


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


def report_size(tiles: Tiles, pixel_m: float, feedback: Feedback) -> None:
    """Say how much there is to do, unless it is a single tile."""
    if not len(tiles):
        feedback.warn(tr("The image has no data within EXTENT and AOI, so the result is empty."))
    elif len(tiles) > 1:
        sizes = [tile.size for tile in itertools.islice(tiles.spread(), _MEASURED_TILES)]
        pixels = len(tiles) * sum(sizes) / len(sizes)
        feedback.info(
            tr(
                "To do: {area:,.2f} km², which is {megapixels:,.1f} megapixels.",
                area=pixels * pixel_m**2 / 1e6,
                megapixels=pixels / 1e6,
            )
        )


class TileProgress:
    """Counts `total` tiles as they finish, and forecasts the rest from their pace."""

    def __init__(self, total: int, thread_count: Callable[[], int], feedback: Feedback) -> None:
        self._total = total
        self._thread_count = thread_count
        self._feedback = feedback
        self._forecasting = Forecasting(feedback)
        self._done = self._computed = 0

    def advance(self, *, was_kept: bool = False) -> None:
        """One more tile is done. One that `was_kept` from an earlier run says nothing of the pace."""
        self._done += 1
        self._computed += not was_kept
        if not self._computed:
            self._forecasting.start_at(self._done / self._total)
        # Threads that start together finish together, so only whole rounds show the pace.
        shows_pace = self._computed % self._thread_count() == 0
        (self._forecasting if shows_pace else self._feedback).progress(self._done / self._total)
