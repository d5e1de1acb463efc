"""Step 1: dodging."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...features.dodging import background, dodge, reach_px
from ...feedback import Feedback
from ...runtime.translation import tr
from ...tiles.tile import Tile
from ..base import Scene
from .sampling import pool_pixels, sample
from .settings import Dodging

# The halo, and with it memory, grows with the radius.
_LARGEST_RADIUS_PX = 400


@dataclass(frozen=True)
class Dodger:
    """Brings the local mean and contrast to the scene's `level` and `contrast`."""

    radius_px: float
    level: float
    contrast: float

    @property
    def halo_px(self) -> int:
        return reach_px(self.radius_px)

    def apply(self, tile: Tile) -> np.ndarray:
        local = background(tile.grey(), tile.valid, self.radius_px)
        return dodge(tile.bands(), local, level=self.level, contrast=self.contrast)

    def even_out(self, tile: Tile) -> Tile:
        """The tile as it would have been taken in even light, in the file's own units."""
        black, white = np.array([tile.scaling.black, tile.scaling.white], np.float32)
        values = black + (white - black) * self.apply(tile) ** np.float32(1 / tile.scaling.gamma)
        return replace(tile, values=np.ascontiguousarray(np.moveaxis(values, 2, 0)))


def fit_dodger(settings: Dodging, scene: Scene, feedback: Feedback) -> Dodger:
    """Take the median level and contrast of sample windows as the target."""
    radius_px = min(settings.dodge_radius_m / scene.pixel_m, _LARGEST_RADIUS_PX)
    if radius_px == _LARGEST_RADIUS_PX:
        feedback.info(
            tr("Dodging within {radius:.0f} m, the most at this pixel size.", radius=radius_px * scene.pixel_m)
        )
    tiles = sample(scene, feedback)
    levels, contrasts = zip(*(background(tile.grey(), tile.valid, radius_px) for tile in tiles))
    level, contrast = (float(np.median(pool_pixels(tiles, maps))) for maps in (levels, contrasts))
    return Dodger(radius_px, level, contrast)
