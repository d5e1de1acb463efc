"""How large a run is, how far it has got, and how long the rest will take."""

from __future__ import annotations

import itertools
from typing import Callable

from ..feedback import Feedback
from ..runtime.translation import tr
from ..tiles.coverage import Tiles
from .forecast import Forecasting

_MEASURED_TILES = 10_000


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
