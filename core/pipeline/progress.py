"""How large a job is, how far it has got, and how long the rest will take."""

from __future__ import annotations

import itertools
import time
from typing import Callable

from ..feedback import Feedback
from ..runtime.translation import tr
from ..tiles.coverage import Tiles

_MEASURED_TILES = 10_000
_FIRST_FORECAST_SECONDS = 5
_MIN_FORECAST_SECONDS = 10
# A forecast is repeated once the run has lasted this many times as long: a handful of lines even for a week.
_REPEAT_FACTOR = 4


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


class TileProgress:
    """Counts `total` tiles as they finish, and forecasts the rest from their pace."""

    def __init__(self, total: int, thread_count: Callable[[], int], feedback: Feedback) -> None:
        self._total, self._thread_count, self._feedback = total, thread_count, feedback
        self._done = self._computed = 0
        self._started, self._due_after = time.monotonic(), float(_FIRST_FORECAST_SECONDS)

    def advance(self, *, was_kept: bool = False) -> None:
        """One more tile is done. One that `was_kept` from an earlier run says nothing of the pace."""
        self._done += 1
        self._feedback.progress(self._done / self._total)
        if not was_kept:
            self._computed += 1
            self._forecast()
        elif not self._computed:
            self._started = time.monotonic()

    def _forecast(self) -> None:
        elapsed = time.monotonic() - self._started
        # Threads that start together finish together, so only whole rounds show the pace.
        if elapsed < self._due_after or self._computed % self._thread_count():
            return
        self._due_after = _REPEAT_FACTOR * elapsed
        left = (self._total - self._done) * elapsed / self._computed
        if left >= _MIN_FORECAST_SECONDS:
            self._feedback.info(
                tr(
                    "{done:,} of {total:,} tiles are done. The rest will take about {duration}.",
                    done=self._done,
                    total=self._total,
                    duration=format_duration(left),
                )
            )
