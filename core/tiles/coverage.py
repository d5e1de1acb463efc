"""Where a grid may hold data, and the tiles that lie there: so that time follows the imagery, not its bounding box."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Callable

import numpy as np

from ..errors import InputError
from ..runtime.translation import tr
from .window import Window

MAX_PIXELS = 250 * 10**9
"""The most that one run works through on one machine: 22,500 km² at 0.3 m, which takes days."""

_ISLAND_MAP_SIDE = 512
_MIN_ISLAND_FILL = 0.25
_GOLDEN = (math.sqrt(5) - 1) / 2


class Tiles:
    """Some of the tiles of `window.tiles(size)`, in that order. They are held as runs, so a country's take no room."""

    def __init__(self, window: Window, size: int, starts: np.ndarray, stops: np.ndarray) -> None:
        """Tiles are numbered row by row, and the runs of numbers from `starts` to `stops` are sorted and apart."""
        self.window = window
        self._size = size
        self._starts = starts
        self._stops = stops
        self._frame = window.snapped(size)
        self._columns = self._frame.shape[1] // size
        self._counts = np.concatenate([[0], np.cumsum(stops - starts)])

    def __len__(self) -> int:
        return int(self._counts[-1])

    def __iter__(self) -> Iterator[Window]:
        for start, stop in zip(self._starts.tolist(), self._stops.tolist()):
            yield from map(self._numbered, range(start, stop))

    def __getitem__(self, index: int) -> Window:
        index = range(len(self))[index]
        run = np.searchsorted(self._counts, index, "right") - 1
        return self._numbered(int(self._starts[run] + index - self._counts[run]))

    def __contains__(self, tile: Window) -> bool:
        """Whether the tile that holds this window's top left corner is one of them."""
        window = self.window
        frame = self._frame
        if not (window.top <= tile.top < window.bottom and window.left <= tile.left < window.right):
            return False
        number = (tile.top - frame.top) // self._size * self._columns + (tile.left - frame.left) // self._size
        run = np.searchsorted(self._starts, number, "right") - 1
        return bool(run >= 0 and number < self._stops[run])

    def cover(self, window: Window) -> bool:
        """Whether they hold all of `window`."""
        return self.window.holds(window) and all(tile in self for tile in window.tiles(self._size))

    def __and__(self, other: Tiles) -> Tiles:
        """The tiles that both hold, of the same window and size."""
        starts, stops = (np.concatenate(pair) for pair in ((self._starts, other._starts), (self._stops, other._stops)))
        # A run is shared from each start to the stop before it in sorted order, if that comes later.
        starts = np.sort(starts)[1:]
        stops = np.sort(stops)[:-1]
        return Tiles(self.window, self._size, starts[starts < stops], stops[starts < stops])

    def _numbered(self, number: int) -> Window:
        row, column = divmod(number, self._columns)
        top = self._frame.top + row * self._size
        left = self._frame.left + column * self._size
        return Window(top, left, top + self._size, left + self._size).intersection(self.window)

    def spread(self) -> Iterator[Window]:
        """All of them, in an order whose every beginning is spread evenly."""
        count = len(self)
        step = next(step for step in range(round(count * _GOLDEN), count + 2) if math.gcd(step, count) == 1)
        return (self[(count // 2 + index * step) % count] for index in range(count))

    def check_size(self) -> None:
        """Refuse more than `MAX_PIXELS`."""
        pixels = min(len(self) * self._size**2, self.window.size)
        if pixels > MAX_PIXELS:
            raise InputError(
                tr(
                    "That is {count:,.0f} gigapixels, and one run on one computer is limited to {limit:,.0f}. "
                    "Work part by part with EXTENT or AOI, or extract on a cluster with rooftrace extract --scheduler.",
                    count=pixels / 1e9,
                    limit=MAX_PIXELS / 1e9,
                )
            )


class Coverage:
    """Boxes of pixels, shaped (n, 4) as top, left, bottom, right, outside which there is nothing. They may overlap.

    >>> sheets = Coverage([(0, 0, 10, 15), (990, 990, 1000, 1000)])
    >>> [tuple(tile) for tile in sheets.tiles(Window(0, 0, 1000, 1000), 10)]
    [(0, 0, 10, 10), (0, 10, 10, 20), (990, 990, 1000, 1000)]
    """

    def __init__(self, boxes: object) -> None:
        self.boxes = np.array(boxes, np.int64).reshape(-1, 4)

    @classmethod
    def of_cells(cls, cells: np.ndarray, window: Window, cell_px: int) -> Coverage:
        """From a boolean map of square cells that starts at the top left corner of `window`."""
        rows, ends = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
        boxes = np.column_stack([rows[::2], ends[::2], rows[::2] + 1, ends[1::2]])
        return cls(boxes * cell_px + 2 * window[:2])

    def within(self, window: Window) -> Coverage:
        """Cut to `window`."""
        boxes = np.clip(self.boxes, 2 * window[:2], 2 * window[2:])
        return Coverage(boxes[(boxes[:, :2] < boxes[:, 2:]).all(axis=1)])

    def grown(self, pixels: int) -> Coverage:
        """With each box larger by `pixels` on every side."""
        return Coverage(self.boxes + pixels * np.array([-1, -1, 1, 1]))

    def touches(self, window: Window) -> bool:
        """Whether `window` may hold data."""
        return bool(len(self.within(window).boxes))

    def around(self, window: Window) -> Window:
        """The smallest part of `window` that holds all of its data; of size 0 if it has none."""
        boxes = self.within(window).boxes
        if not len(boxes):
            return window._replace(bottom=window.top)
        return Window(*boxes[:, :2].min(axis=0).tolist(), *boxes[:, 2:].max(axis=0).tolist())

    def covers(self, window: Window, *, shape: tuple[int, int] | None = None) -> np.ndarray:
        """Which pixels of `window`, thinned to `shape` if that is given, lie in a box."""
        covered = np.zeros(shape or window.shape, bool)
        boxes = (self.within(window).boxes - 2 * window[:2]) * (2 * covered.shape) / (2 * window.shape)
        for top, left, bottom, right in np.ceil(boxes - 0.5).astype(int).tolist():
            covered[top:bottom, left:right] = True
        return covered

    def moved(self, move: Callable[[np.ndarray], np.ndarray], margin_px: int) -> Coverage:
        """On another grid, for an affine `move` of (x, y) positions shaped (n, 2), and grown by a margin there."""
        corners = move(self.boxes[:, [1, 0, 3, 0, 3, 2, 1, 2]].reshape(-1, 2).astype(float)).reshape(-1, 4, 2)
        low = np.floor(corners.min(axis=1)) - margin_px
        high = np.ceil(corners.max(axis=1)) + margin_px
        return Coverage(np.hstack([low[:, ::-1], high[:, ::-1]]))

    def tiles(self, window: Window, size: int) -> Tiles:
        """Those of `window.tiles(size)` that touch a box."""
        frame = window.snapped(size)
        boxes = self.within(window).boxes - 2 * frame[:2]
        top, left = boxes[:, :2].T // size
        bottom, right = -(-boxes[:, 2:].T // size)
        box = np.repeat(np.arange(len(boxes)), bottom - top)
        rows = top[box] + np.arange(len(box)) - np.searchsorted(box, box)
        starts, stops = (np.sort(rows * (frame.shape[1] // size) + side[box]) for side in (left, right))
        breaks = np.flatnonzero(starts[1:] > stops[:-1])
        starts = np.append(starts[:1], starts[breaks + 1])
        stops = np.append(stops[breaks], stops[-1:])
        return Tiles(window, size, starts, stops)

    def islands(self) -> list[Window]:
        """The rectangle around each group of adjoining boxes; for a thin group, such as a corridor, its boxes."""
        from scipy import ndimage  # The plugin loads this module, and must load without scipy.

        if len(self.boxes) < 2:
            return [Window(*box) for box in self.boxes.tolist()]
        cell = -(-int(self.boxes.max()) // _ISLAND_MAP_SIDE)
        coarse = Coverage(np.hstack([self.boxes[:, :2] // cell, -(-self.boxes[:, 2:] // cell)]))
        labels, count = ndimage.label(coarse.covers(Window(0, 0, _ISLAND_MAP_SIDE, _ISLAND_MAP_SIDE)))
        groups = labels[coarse.boxes[:, 0], coarse.boxes[:, 1]]
        islands = []
        for boxes in (self.boxes[groups == label] for label in range(1, count + 1)):
            around = Window(*boxes[:, :2].min(axis=0).tolist(), *boxes[:, 2:].max(axis=0).tolist())
            is_thin = np.prod(boxes[:, 2:] - boxes[:, :2], axis=1).sum() < _MIN_ISLAND_FILL * around.size
            islands += [Window(*box) for box in boxes.tolist()] if is_thin else [around]
        return islands
