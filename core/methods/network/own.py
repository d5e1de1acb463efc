"""What our own networks are shown, and how one that takes an image of any size is run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...feedback import check_task_cancelled
from ...tiles.tile import RGB, Tile
from ...tiles.window import Window
from .engine import Engine
from .graph.operators import resize

# Copies of one image differ most in sharpness. Evened out, they give more nearly the same buildings, and better ones.
_BLUR_PX = 0.7
BLUR_REACH_PX = 3
_HALO_PX = 32
COARSEST_STRIDE_PX = 16
_ENLARGEMENT = 1.5
# Enlarged, a multiple of this is still a multiple of the strides.
_ENLARGED_STEP_PX = 32
NEUTRAL = 0.43
"""What the network is shown where there is no data."""


def network_input(tile: Tile, window: Window) -> np.ndarray:
    """What a network is shown of a `window` that contains the tile, shaped (3, rows, columns)."""
    image = np.full((len(RGB), *window.shape), NEUTRAL, np.float32)
    for layer, role in zip(image, RGB):
        blurred = ndimage.gaussian_filter(tile.band(role), _BLUR_PX, mode="nearest")
        np.copyto(layer[tile.window.slices_in(window)], blurred, where=tile.valid)
    return image


def box_of_data(image: np.ndarray) -> Window:
    """Around all that is not NEUTRAL in a network's input; of size 0 if all is."""
    has_data = (image != np.float32(NEUTRAL)).any(axis=0)
    rows = np.flatnonzero(has_data.any(axis=1)).tolist()
    columns = np.flatnonzero(has_data.any(axis=0)).tolist()
    return Window(rows[0], columns[0], rows[-1] + 1, columns[-1] + 1) if rows else Window(0, 0, 0, 0)


def input_window(tile: Tile, bounds: Window, *, step_px: int, halo_px: int) -> Window:
    """With no data around the raster, so that its edge looks the same with and without a collar.

    It is snapped so that every tile meets the network's strides in the same phase.
    """
    sides = zip(tile.window, bounds, tile.window.grown(-halo_px))
    core = Window(*(edge if own == edge else inner for own, edge, inner in sides))
    return core.snapped(step_px).grown(halo_px)


@dataclass(frozen=True)
class OwnModel:
    """A network that takes an image of any size."""

    engine: Engine
    bounds: Window
    is_thorough: bool = False

    @property
    def halo_px(self) -> int:
        return _HALO_PX

    def probabilities(self, tile: Tile) -> np.ndarray:
        """The network sees only a halo of the no data around the imagery, however wide that is."""
        step_px = _ENLARGED_STEP_PX if self.is_thorough else COARSEST_STRIDE_PX
        covered = input_window(tile, self.bounds, step_px=step_px, halo_px=self.halo_px)
        image = network_input(tile, covered)
        whole = Window(0, 0, *covered.shape)
        rows, columns = box_of_data(image).snapped(step_px).grown(self.halo_px).intersection(whole).slices_in(whole)
        check_task_cancelled()
        shown = image[None, :, rows, columns]
        maps = np.zeros((2, *covered.shape), np.float32)
        maps[:, rows, columns] = self.engine(shown)[0]
        if self.is_thorough:
            maps[:, rows, columns] = (maps[:, rows, columns] + self._answer_enlarged(shown)[0]) / 2
        return maps[(..., *tile.window.slices_in(covered))]

    def _answer_enlarged(self, batch: np.ndarray) -> np.ndarray:
        """The network draws at half its input's resolution, so this gives closer outlines, though with less context."""
        enlarged = resize(batch, scales=np.array([1, 1, _ENLARGEMENT, _ENLARGEMENT]), mode="linear")
        return resize(self.engine(enlarged), sizes=np.array([1, 2, *batch.shape[2:]]), mode="linear")
