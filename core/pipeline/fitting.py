"""What a method is fitted to."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, Callable

from ..feedback import Feedback
from ..io.raster.imagery import Imagery
from ..methods.base import Analysis
from ..tiles.tile import Tile
from .workers import Result, Workers, run_cancellable

_MAX_KEPT_PIXELS = 2**20


class FittingScene:
    """The `Scene` of opened imagery and a run's threads. The imagery holds no threads, so it can go to a cluster."""

    def __init__(self, imagery: Imagery, workers: Workers, feedback: Feedback) -> None:
        self._imagery = imagery
        self._workers = workers
        self._feedback = feedback
        self.roles = imagery.roles
        self.pixel_m = imagery.pixel_m
        self.bounds = imagery.bounds
        self.is_photograph = imagery.is_photograph
        self.read = imagery.read
        self.to_pixels = imagery.to_pixels
        self._samples: dict[tuple[int, int], list[Tile]] = {}

    def sample(self, count: int, size_px: int) -> Iterator[Tile]:
        if count * size_px**2 > _MAX_KEPT_PIXELS:
            return self._imagery.sample(count, size_px, map=self.map)
        # The stages of one method often ask for the same sample.
        if (count, size_px) not in self._samples:
            self._samples[count, size_px] = list(self._imagery.sample(count, size_px, map=self.map))
        return iter(self._samples[count, size_px])

    def map(self, function: Callable[[Any], Result], items: Iterable[Any]) -> Iterator[Result]:
        return self._workers.map(function, items, self._feedback)


def fit(analysis: Analysis, imagery: Imagery, workers: Workers, feedback: Feedback) -> Any:
    """The fitted method or stage."""
    return run_cancellable(lambda: analysis.fit(FittingScene(imagery, workers, feedback), feedback), feedback)
