"""Tiles to footprints. Workers find, trace, square and measure; only the pieces on seams meet in one place."""

from __future__ import annotations

import itertools
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Callable, NamedTuple, Protocol

import numpy as np

from ..errors import InputError
from ..feedback import Feedback
from ..footprints.attributes import Confidence, FootprintTable
from ..footprints.batching import FRAME_PX, Batch, Batching, Seams
from ..footprints.finishing import Finisher
from ..footprints.pieces import Pieces
from ..io.grid import Grid
from ..io.raster.writer import Write
from ..io.vector.footprint_store import FootprintStore
from ..io.vector.trimming import trim_overlaps
from ..runtime.translation import tr
from ..settings.shared import Outlining
from ..tiles.coverage import Tiles
from ..tiles.window import Window
from .progress import TileProgress
from .runner import TileRunner
from .tasks import DetectTask, TileResult
from .tile_files import decode_tile, encode_tile
from .workers import Pool, in_order

# Squaring may add a little area, so patches just under the least area stay until it is known.
_AREA_SLACK = 0.9
# A batch queues behind the tiles in flight. Waiting for it sooner would keep new tiles from being handed out.
_PENDING_PER_THREAD = 16
_MAX_SLANT = 1e-4


class Keeper(Protocol):
    """Holds what was found in each tile, for a later run to carry on from."""

    def begin(self, task: DetectTask, tiles: Tiles, feedback: Feedback) -> None:
        """Decide which of an earlier run's tiles still hold."""

    def load(self, tile: Window) -> bytes | None:
        """The content of the tile's file, if it has one."""

    def save(self, tile: Window, content: bytes) -> None:
        """Keep a finished tile."""


class Finished(NamedTuple):
    """The footprints of one `Batch`."""

    table: FootprintTable
    may_overlap: bool


class _OutlinedTile(NamedTuple):
    inside: list[Finished]
    at_seams: Pieces
    score: np.ndarray | None
    content: bytes | None
    """What to keep of a tile that was computed, if tiles are kept."""


@lru_cache(maxsize=64)
def _metres(grid: Grid, x: float, y: float) -> np.ndarray:
    return grid.axes @ grid.ground().metric(*grid.to_map(np.minimum([[x, y]], grid.shape[::-1]))[0])


def _least_step_m(grid: Grid, window: Window) -> float | None:
    """The least that a pixel measures along x or y in the window's frames. None unless its sides follow those."""
    (top, left, bottom, right), ground = window.snapped(FRAME_PX).grown(-FRAME_PX // 2), grid.ground()
    centres = list(itertools.product(np.linspace(left, right, 3), np.linspace(top, bottom, 3)))
    try:
        steps = np.abs([grid.axes @ ground.metric(*xy) for xy in grid.to_map(np.minimum(centres, grid.shape[::-1]))])
    except InputError:  # The grid reaches a pole.
        return None
    least = float(steps[:, [0, 1], [0, 1]].min())
    return least if steps[:, [0, 1], [1, 0]].max() < _MAX_SLANT * least else None


def min_pixels(outlining: Outlining, grid: Grid) -> float:
    """A patch with fewer cannot become a footprint."""
    return _AREA_SLACK * outlining.min_area_m2 / grid.pixel_m() ** 2


@dataclass(frozen=True)
class OutlineTask:
    """All that a worker does: a tile, given by its window or as it was kept, or a batch from the seams."""

    find: Callable[[Window], TileResult]
    batching: Batching
    finisher: Finisher
    encodes: bool

    def __call__(self, item: Window | bytes | Batch) -> _OutlinedTile | Finished:
        if isinstance(item, Batch):
            return self._finish(item)
        found = decode_tile(item) if isinstance(item, bytes) else self.find(item)
        content = encode_tile(found) if self.encodes and not isinstance(item, bytes) else None
        inside, at_seams = self.batching.split(found.pieces)
        return _OutlinedTile([self._finish(batch) for batch in inside], at_seams, found.score, content)

    def _finish(self, batch: Batch) -> Finished:
        return Finished(self.finisher.finish(batch), batch.may_overlap)


@dataclass(frozen=True)
class Outliner:
    """Turns the `tiles` of a `window` of `grid`, listed row by row, into footprints. `find` gives a tile's pieces."""

    find: Callable[[Window], TileResult]
    grid: Grid
    window: Window
    tiles: Tiles
    outlining: Outlining
    confidence: Confidence
    largest_m2: float
    keeper: Keeper | None = None

    def run(self, runner: TileRunner, write_score: Write | None, feedback: Feedback) -> Generator[Finished, None, None]:
        """Yield the footprints in an order that does not depend on the workers."""
        task = self._task()
        seams = Seams(task.batching)
        # A score is as large as its tile, so few of those may wait.
        items, uneven = map(self._item, self.tiles), write_score is None
        with runner.open_pool(task, feedback) as pool, closing(pool.map(items, uneven=uneven)) as outlined:
            futures = self._futures(outlined, seams, pool, write_score, feedback)
            yield from in_order(futures, lambda: 1, pool.feedback, lambda: _PENDING_PER_THREAD * pool.thread_count())
        if seams.oversized:
            feedback.warn(
                tr(
                    "{count} patches of over {area:,.0f} m² were left out as too large to be buildings. "
                    "Try a stricter threshold or another method.",
                    count=seams.oversized,
                    area=self.largest_m2,
                )
            )

    def _task(self) -> OutlineTask:
        grid, pixel_m = self.grid, self.grid.pixel_m()
        finisher = Finisher(self.outlining, pixel_m, grid.to_map, partial(_metres, grid), self.confidence)
        min_px, max_px = min_pixels(self.outlining, grid), self.largest_m2 / pixel_m**2
        batching = Batching(self.window, min_px, max_px, finisher.reach_px(_least_step_m(grid, self.window)))
        return OutlineTask(self.find, batching, finisher, encodes=self.keeper is not None)

    def _item(self, tile: Window) -> Window | bytes:
        return (self.keeper and self.keeper.load(tile)) or tile

    def _futures(
        self, outlined: Iterable[_OutlinedTile], seams: Seams, pool: Pool, write_score: Write | None, feedback: Feedback
    ) -> Iterator[Future[Finished]]:
        progress = TileProgress(len(self.tiles), pool.thread_count, feedback)
        for inside, at_seams, score, content in outlined:
            if self.keeper and content:
                self.keeper.save(at_seams.core, content)
            if write_score and score is not None:
                write_score(at_seams.core, score)
            yield from map(_completed, inside)
            yield from map(pool.submit, seams.add(at_seams))
            progress.advance(was_kept=self.keeper is not None and content is None)
        yield from map(pool.submit, seams.close())


def _completed(result: Finished) -> Future[Finished]:
    future: Future[Finished] = Future()
    future.set_result(result)
    return future


def trim(finished: Finished, store: FootprintStore, feedback: Feedback) -> FootprintTable:
    """Make footprints give way to stored neighbours that were squared without them."""
    table = finished.table
    if not (finished.may_overlap and len(table)):
        return table
    neighbours = (shape for _, shape in store.near(table.box))
    return trim_overlaps(table, neighbours, feedback)
