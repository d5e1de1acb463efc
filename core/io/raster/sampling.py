"""Windows that hold data, from all over a raster: always the same ones."""

from __future__ import annotations

import builtins
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...runtime.translation import tr
from ...segmentation import MapFunction
from ...tiles.coverage import Coverage
from ...tiles.window import Window
from .working_grid import WorkingGrid

Sample = tuple[Window, np.ndarray, np.ndarray]
"""A window of the working grid, its values and their validity."""

_MAX_TRIES = 4000
_SEARCH_BLOCK_PX = 2048
_SEARCH_CELL_PX = 16
_ENOUGH_BLOCKS = 8


def sample_windows(
    working: WorkingGrid, feedback: Feedback, *, count: int, size_px: int, map: MapFunction
) -> Iterator[Sample]:
    """One to `count` windows that start at multiples of `size_px`. An InputError if the raster holds only no data."""

    def read(window: Window) -> Sample | None:
        feedback.check_cancelled()
        values, valid = working.read(window)
        return (window, values, valid) if valid.any() else None

    found = 0
    bounds = working.grid.bounds
    tried: set[Window] = set()

    def candidates() -> Iterator[Window]:
        stored = working.coverage.tiles(bounds, size_px)
        yield from (cell for cell in _spread_cells(bounds, count, size_px) if cell in stored)
        if len(stored) < bounds.tile_count(size_px):
            yield from itertools.islice(stored.spread(), _MAX_TRIES)

    for cells in (candidates, lambda: _search(working, size_px, feedback)):
        fresh = _untried(cells(), tried)
        while batch := list(itertools.islice(fresh, count - found)):
            # From the top down: PNG and JPEG are decoded from their start again after every step back.
            mapper = builtins.map if working.pixels.raster.is_striped else map
            samples = dict(zip(sorted(batch), list(mapper(read, sorted(batch)))))
            for sample in filter(None, (samples.pop(window) for window in batch)):
                found += 1
                yield sample
        if found:
            return
    raise InputError(
        tr(
            "Found only no data in {path}. Check its no-data value and alpha band, "
            "or clip it to the part that holds imagery.",
            path=working.pixels.raster.path,
        )
    )


def _untried(cells: Iterable[Window], tried: set[Window]) -> Iterator[Window]:
    for cell in cells:
        if cell not in tried:
            tried.add(cell)
            yield cell


def _spread_cells(bounds: Window, count: int, size: int) -> Iterator[Window]:
    """Cells of the grid, in an order whose every beginning is spread evenly (the R2 sequence)."""
    rows, columns = (side // size for side in bounds.snapped(size).shape)
    steps = np.arange(_MAX_TRIES)[:, None] * (0.5698402909980532, 0.7548776662466927)
    cells = ((0.5 + steps) % 1 * (rows, columns)).astype(np.int64) @ (columns, 1)
    if rows * columns <= max(count, _MAX_TRIES):
        cells = np.append(cells, np.arange(rows * columns))
    for cell in dict.fromkeys(cells.tolist()):
        row, column = divmod(cell, columns)
        yield Window(row * size, column * size, (row + 1) * size, (column + 1) * size).intersection(bounds)


def _search(working: WorkingGrid, size_px: int, feedback: Feedback) -> Iterator[Window]:
    """Cells of a small patch of imagery in a vast file that stores its no data too, found by reading it thinned."""
    patches = []
    blocks = working.source_coverage.tiles(working.pixels.raster.grid.bounds, _SEARCH_BLOCK_PX)
    for block in itertools.islice(blocks.spread(), 4 * _MAX_TRIES):
        feedback.check_cancelled()
        rows, columns = (-(-side // _SEARCH_CELL_PX) for side in block.shape)
        valid = working.pixels.read_marked(block, shape=(rows, columns))[1]
        if valid.any():
            patches.append(Coverage.of_cells(valid, block, _SEARCH_CELL_PX).boxes)
        if len(patches) == _ENOUGH_BLOCKS:
            break
    if patches:
        cells = working.carry_over(Coverage(np.concatenate(patches))).tiles(working.grid.bounds, size_px)
        yield from itertools.islice(cells.spread(), _MAX_TRIES)
