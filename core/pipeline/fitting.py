"""What a method is fitted on."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Callable

from ..feedback import Feedback
from ..io.raster.imagery import Imagery
from ..tiles.tile import Tile
from .workers import Item, Result, Workers


class FittingScene:
    """The `Scene` of opened imagery and a run's threads. The imagery holds no threads, so it can go to a cluster."""

    def __init__(self, imagery: Imagery, workers: Workers, feedback: Feedback) -> None:
        self._imagery, self._workers, self._feedback = imagery, workers, feedback
        self.roles, self.pixel_m, self.bounds = imagery.roles, imagery.pixel_m, imagery.bounds
        self.is_photograph = imagery.is_photograph
        self.read, self.to_pixels = imagery.read, imagery.to_pixels

    def sample(self, count: int, size_px: int) -> Iterator[Tile]:
        return self._imagery.sample(count, size_px, map=self.map)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        return self._workers.map(function, items, self._feedback)
