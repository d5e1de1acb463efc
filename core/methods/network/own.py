"""The built-in networks, and models trained from them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...feedback import check_task_cancelled
from ...tiles.tile import RGB, Tile
from ...tiles.window import Window
from .blur import blur
from .engine import Engine

# Copies of one image differ most in sharpness. Evened out, they give more nearly the same buildings, and better ones.
_BLUR_PX = 0.7
_HALO_PX = 32
_COARSEST_STRIDE_PX = 16
NEUTRAL = 0.43
"""What the network is shown where there is no data."""


def network_input(tile: Tile, window: Window) -> np.ndarray:
    """What a network is shown of a `window` that contains the tile, shaped (3, rows, columns)."""
    image = np.full((len(RGB), *window.shape), NEUTRAL, np.float32)
    for layer, role in zip(image, RGB):
        np.copyto(layer[tile.window.slices_in(window)], blur(tile.band(role), _BLUR_PX), where=tile.valid)
    return image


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
        check_task_cancelled()
        return self.engine(image[None])[0]


@dataclass(frozen=True)
class WindowedModel(OwnModel):
    """A network with attention, whose answer for a pixel depends on the whole of its square window.

    Each window is centred on a cell of a lattice that is anchored to the raster, so tiles do not change the result.
    """

    window_px: int

    @property
    def step_px(self) -> int:
        """The side of a cell: the largest power of two below the window's, so that tiles hold whole cells."""
        return 1 << (self.window_px - 1).bit_length() - 1

    @property
    def halo_px(self) -> int:
        return (self.window_px - self.step_px) // 2

    def predict(self, image: np.ndarray) -> np.ndarray:
        whole = Window(0, 0, *image.shape[1:])
        cells = Window(0, 0, *whole.grown(-self.halo_px).shape).tiles(self.step_px)
        # Where windows overlap, each fades out towards its own edge, or a roof on the seam would get a step.
        from_edge = np.minimum(np.arange(self.window_px), np.arange(self.window_px)[::-1]) + np.float32(0.5)
        fade = np.minimum(from_edge / (2 * self.halo_px), 1).astype(np.float32) ** 2
        weight = np.outer(fade, fade)
        sums, weights = np.zeros((2, *whole.shape), np.float32), np.zeros(whole.shape, np.float32)
        for top, left, _, _ in cells:
            rows, columns = slice(top, top + self.window_px), slice(left, left + self.window_px)
            weights[rows, columns] += weight
            if np.any(image[:, rows, columns] != np.float32(NEUTRAL)):
                sums[:, rows, columns] += weight * super().predict(image[:, rows, columns])
        return sums / weights
