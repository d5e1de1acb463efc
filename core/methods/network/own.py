"""The built-in networks, and models trained from them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...feedback import check_task_cancelled
from ...tiles.tile import RGB, Tile
from ...tiles.window import Window
from .engine import BATCH_SIZE, Engine
from .scout import Scout

# Copies of one image differ most in sharpness. Evened out, they give more nearly the same buildings, and better ones.
_BLUR_PX = 0.7
_BLUR_REACH_PX = 3
_HALO_PX = 32
_COARSEST_STRIDE_PX = 16
NEUTRAL = 0.43
"""What the network is shown where there is no data."""


def network_input(tile: Tile, window: Window) -> np.ndarray:
    """What a network is shown of a `window` that contains the tile, shaped (3, rows, columns)."""
    image = np.full((len(RGB), *window.shape), NEUTRAL, np.float32)
    for layer, role in zip(image, RGB):
        blurred = ndimage.gaussian_filter(tile.band(role), _BLUR_PX, mode="nearest")
        np.copyto(layer[tile.window.slices_in(window)], blurred, where=tile.valid)
    return image


def _box_of_data(image: np.ndarray) -> Window:
    """Around all that is not NEUTRAL in a network's input; of size 0 if all is."""
    has_data = (image != np.float32(NEUTRAL)).any(axis=0)
    rows = np.flatnonzero(has_data.any(axis=1)).tolist()
    columns = np.flatnonzero(has_data.any(axis=0)).tolist()
    return Window(rows[0], columns[0], rows[-1] + 1, columns[-1] + 1) if rows else Window(0, 0, 0, 0)


def _cut_window(image: np.ndarray, window: Window) -> np.ndarray:
    """One window of the input. Its rim is replaced, since the blur made that depend on whether a tile ends there.

    In 8 bits, the slightest change to a window changes the rounding all over it.
    """
    rows, columns = window.grown(-_BLUR_REACH_PX).slices_in(Window(0, 0, *image.shape[1:]))
    rim = (_BLUR_REACH_PX, _BLUR_REACH_PX)
    return np.pad(image[:, rows, columns], ((0, 0), rim, rim), mode="edge")


@dataclass(frozen=True)
class OwnModel:
    """A network that takes an image of any size."""

    engine: Engine
    bounds: Window

    @property
    def halo_px(self) -> int:
        return _HALO_PX

    @property
    def step_px(self) -> int:
        return _COARSEST_STRIDE_PX

    def input_window(self, tile: Tile) -> Window:
        """With no data around the raster, so that its edge looks the same with and without a collar.

        It is snapped so that mirrored views of every tile meet the network's strides in the same phase.
        """
        sides = zip(tile.window, self.bounds, tile.window.grown(-self.halo_px))
        core = Window(*(edge if own == edge else inner for own, edge, inner in sides))
        return core.snapped(self.step_px).grown(self.halo_px)

    def prepare(self, tile: Tile) -> np.ndarray:
        return network_input(tile, self.input_window(tile))

    def predict(self, image: np.ndarray) -> np.ndarray:
        """The network sees only a halo of the no data around the imagery, however wide that is."""
        whole = Window(0, 0, *image.shape[1:])
        return self._run(image, _box_of_data(image).snapped(self.step_px).grown(self.halo_px).intersection(whole))

    def _run(self, image: np.ndarray, window: Window) -> np.ndarray:
        """The answer for one window of the image, with 0 around it."""
        check_task_cancelled()
        rows, columns = window.slices_in(Window(0, 0, *image.shape[1:]))
        maps = np.zeros((2, *image.shape[1:]), np.float32)
        maps[:, rows, columns] = self.engine(image[None, :, rows, columns])[0]
        return maps


@dataclass(frozen=True)
class WindowedModel(OwnModel):
    """A network with attention, whose answer for a pixel depends on the whole of its square window.

    Each window is centred on a cell of the working grid, so tiles do not change what it shows. Where that grid is
    anchored to map coordinates, neither does the place where a file starts.
    """

    window_px: int
    scout: Scout | None = None
    """With one, cells of empty land are passed over, and their probabilities are 0."""

    @property
    def step_px(self) -> int:
        """The side of a cell: the largest power of two below the window's, so that tiles hold whole cells."""
        return 1 << (self.window_px - 1).bit_length() - 1

    @property
    def halo_px(self) -> int:
        return (self.window_px - self.step_px) // 2

    def predict(self, image: np.ndarray) -> np.ndarray:
        whole = Window(0, 0, *image.shape[1:])
        data = _box_of_data(image)
        if max(data.shape) <= self.step_px and whole.grown(-1).intersection(data) == data:
            return self._run(image, self._window_around(data, whole))
        # Where windows overlap, each fades out towards its own edge, or a roof on the seam would get a step.
        from_edge = np.minimum(np.arange(self.window_px), np.arange(self.window_px)[::-1]) + np.float32(0.5)
        fade = np.minimum(from_edge / (2 * self.halo_px), 1).astype(np.float32) ** 2
        weight = np.outer(fade, fade)
        sums = np.zeros((2, *whole.shape), np.float32)
        weights = np.zeros(whole.shape, np.float32)
        windows = []
        for cell in self._cells_with_data(image):
            check_task_cancelled()
            window = cell.grown(self.halo_px)
            if self.scout and not self.scout.may_hold_buildings(_cut_window(image, window), margin_px=self.halo_px):
                # Nothing is taken from the next window either, as that may lie in another tile.
                weights[cell.slices_in(whole)] = np.inf
            else:
                windows.append(window)
        for start in range(0, len(windows), BATCH_SIZE):
            check_task_cancelled()
            batch = windows[start : start + BATCH_SIZE]
            for window, answer in zip(batch, self.engine(np.stack([_cut_window(image, each) for each in batch]))):
                rows, columns = window.slices_in(whole)
                sums[:, rows, columns] += weight * answer
                weights[rows, columns] += weight
        return np.divide(sums, weights, out=sums, where=weights > 0)

    def _cells_with_data(self, image: np.ndarray) -> list[Window]:
        whole = Window(0, 0, *image.shape[1:])
        corners = Window(0, 0, *whole.grown(-self.halo_px).shape).tiles(self.step_px)
        cells = (corner.shifted(self.halo_px, self.halo_px) for corner in corners)
        return [cell for cell in cells if _box_of_data(image[(..., *cell.slices_in(whole))]).size]

    def _window_around(self, data: Window, whole: Window) -> Window:
        """One window, in the strides' phase, for imagery that is no larger than a cell but may lie across four."""
        centred = (np.add(data[:2], data[2:]) - self.window_px) / 2
        in_phase = np.rint(centred / _COARSEST_STRIDE_PX).astype(int) * _COARSEST_STRIDE_PX
        top, left = np.clip(in_phase, 0, np.subtract(whole.shape, self.window_px)).tolist()
        return Window(top, left, top + self.window_px, left + self.window_px)
