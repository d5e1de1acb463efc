"""How one of our networks with attention is run: its answer for a pixel depends on the whole of a square window."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Callable

import numpy as np

from ...feedback import check_task_cancelled
from ...tiles.tile import Tile
from ...tiles.window import Window
from .engine import BATCH_SIZE, Engine
from .own import BLUR_REACH_PX, COARSEST_STRIDE_PX, box_of_data, input_window, network_input
from .scout import Scout

_Answer = Callable[[np.ndarray], np.ndarray]


def fading(rows: int, columns: int, *, halo_px: int) -> np.ndarray:
    """Weights for a cell and its halo. Its answer fades out across that, or a roof on a seam would get a step."""

    def along(length: int) -> np.ndarray:
        from_edge = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
        return np.minimum(from_edge / max(2 * halo_px, 1), 1).astype(np.float32) ** 2

    return np.outer(along(rows), along(columns))


@dataclass(frozen=True, eq=False)
class _Input:
    """What the network is shown of the window `covered` of the working grid."""

    image: np.ndarray
    covered: Window

    @cached_property
    def data(self) -> Window:
        return self.data_in(self.covered)

    def data_in(self, window: Window) -> Window:
        """The box around the data in a part of it."""
        return box_of_data(self.image[(..., *window.slices_in(self.covered))]).shifted(window.top, window.left)

    def cut(self, window: Window) -> np.ndarray:
        """The rim is replaced, since the blur made that depend on whether a tile ends there.

        In 8 bits, the slightest change to a window changes the rounding all over it.
        """
        inner = self.image[(..., *window.grown(-BLUR_REACH_PX).slices_in(self.covered))]
        rim = (BLUR_REACH_PX, BLUR_REACH_PX)
        return np.pad(inner, ((0, 0), rim, rim), mode="edge")


@dataclass(frozen=True)
class WindowedModel:
    """Each cell of the working grid has a window of its own, so tiles do not change what that shows.

    Where the grid is anchored to map coordinates, neither does the place where a file starts.
    """

    engine: Engine
    bounds: Window
    window_px: int
    read: Callable[[Window], Tile]
    """For a window that reaches beyond its tile."""
    scout: Scout | None = None
    """With one, cells of empty land are passed over, and their probabilities are 0."""
    is_thorough: bool = False

    @property
    def step_px(self) -> int:
        """The side of a cell: the largest power of two below the window's, so that tiles hold whole cells."""
        return 1 << (self.window_px - 1).bit_length() - 1

    @property
    def halo_px(self) -> int:
        return (self.window_px - self.step_px) // 2

    def probabilities(self, tile: Tile) -> np.ndarray:
        covered = input_window(tile, self.bounds, step_px=self.step_px, halo_px=self.halo_px)
        maps = self._blended(_Input(network_input(tile, covered), covered), self.engine)
        maps = maps[(..., *tile.window.slices_in(covered))]
        if not self.is_thorough:
            return maps
        # A second set of windows, centred on the corners of the first, sees whole what their seams cut.
        wider = covered.grown(self.step_px // 2)
        second = self._blended(_Input(network_input(self.read(wider), wider), wider), self._answer_mirrored)
        return (maps + second[(..., *tile.window.slices_in(wider))]) / 2

    def _answer_mirrored(self, batch: np.ndarray) -> np.ndarray:
        """Across a diagonal, which makes the second look differ more at no cost."""
        return self.engine(batch[..., ::-1, ::-1].swapaxes(2, 3))[..., ::-1, ::-1].swapaxes(2, 3)

    def _blended(self, seen: _Input, answer: _Answer) -> np.ndarray:
        """For an input that is whole cells and a halo."""
        covered = seen.covered
        sums = np.zeros((2, *covered.shape), np.float32)
        weights = np.zeros(covered.shape, np.float32)
        windows = {cell: self._window_for(cell, seen) for cell in self._cells_with_data(seen)}
        wanted = [each for each in dict.fromkeys(windows.values()) if self._is_wanted(each, seen)]
        answers = self._answers(wanted, seen, answer)
        weight = fading(self.window_px, self.window_px, halo_px=self.halo_px)
        for cell, window in windows.items():
            if window not in answers:
                # Nothing is taken from the next window either, as that may lie in another tile.
                weights[cell.slices_in(covered)] = np.inf
                continue
            surroundings = cell.grown(self.halo_px)
            common = surroundings.intersection(window)
            share = weight[common.slices_in(surroundings)]
            sums[(..., *common.slices_in(covered))] += share * answers[window][(..., *common.slices_in(window))]
            weights[common.slices_in(covered)] += share
        return np.divide(sums, weights, out=sums, where=weights > 0)

    def _cells_with_data(self, seen: _Input) -> list[Window]:
        inner = seen.covered.grown(-self.halo_px)
        cells = (cell.shifted(inner.top, inner.left) for cell in Window(0, 0, *inner.shape).tiles(self.step_px))
        return [cell for cell in cells if seen.data_in(cell).size]

    def _window_for(self, cell: Window, seen: _Input) -> Window:
        """Centred on the cell, unless the imagery ends there. Then it moves inwards, as a strip gives no context."""
        if max(seen.data.shape) <= self.step_px and seen.covered.grown(-1).holds(seen.data):
            return self._window_around(seen.data)
        window = cell.grown(self.halo_px)
        gaps_px = np.abs(np.subtract(seen.data_in(window), window))
        above, left, below, right = np.maximum(gaps_px - gaps_px % COARSEST_STRIDE_PX - self.halo_px, 0).tolist()
        return window.shifted(above - below, left - right)

    def _window_around(self, data: Window) -> Window:
        """One window, in the strides' phase, for imagery that is no larger than a cell but may lie across four."""
        centred = (np.add(data[:2], data[2:]) - self.window_px) / 2
        top, left = (np.rint(centred / COARSEST_STRIDE_PX).astype(int) * COARSEST_STRIDE_PX).tolist()
        return Window(top, left, top + self.window_px, left + self.window_px)

    def _is_wanted(self, window: Window, seen: _Input) -> bool:
        check_task_cancelled()
        return self.scout is None or self.scout.may_hold_buildings(self._pixels_of(window, seen))

    def _answers(self, windows: list[Window], seen: _Input, answer: _Answer) -> dict[Window, np.ndarray]:
        answers: dict[Window, np.ndarray] = {}
        for start in range(0, len(windows), BATCH_SIZE):
            check_task_cancelled()
            batch = windows[start : start + BATCH_SIZE]
            images = np.stack([self._pixels_of(window, seen) for window in batch])
            answers.update(zip(batch, answer(images)))
        return answers

    def _pixels_of(self, window: Window, seen: _Input) -> np.ndarray:
        if not seen.covered.holds(window):
            seen = _Input(network_input(self.read(window), window), window)
        return seen.cut(window)
