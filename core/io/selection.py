"""The part of a raster that a run covers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..window import Window
from .grid import Box, Grid
from .vectors import Area


@dataclass(frozen=True)
class Selection:
    """An extent and an area of interest, both optional and in the raster's CRS. Results are clipped to both."""

    extent: Box | None = None
    area: Area | None = None

    def window(self, grid: Grid) -> Window:
        window = grid.bounds
        for name, box in (("EXTENT", self.extent), ("AOI", self.area.box if self.area else None)):
            if box is None:
                continue
            window = window.clipped(grid.window(box))
            if not window.size:
                xmin, ymin, xmax, ymax = grid.box()
                outside = "EXTENT" if grid.window(box).size else "the image"
                raise InputError(
                    f"{name} lies outside {outside}. The image spans x {xmin:.9g} to {xmax:.9g} and y {ymin:.9g} to "
                    f"{ymax:.9g}. Choose an area that overlaps it, and check that area's CRS."
                )
        return window

    def covers(self, grid: Grid, window: Window) -> np.ndarray:
        """Which pixels of a window, itself within `self.window(grid)`, are selected."""
        return self.area.covers(grid.part(window)) if self.area else np.ones(window.shape, bool)
