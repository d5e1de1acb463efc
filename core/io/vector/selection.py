"""The part of a raster that a run covers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...runtime.translation import tr
from ...tiles.window import Window
from ..grid import Box, Grid, span_of
from .layers import Area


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
            window = window.intersection(grid.window(box))
            if not window.size:
                if grid.window(box).size:
                    problem = tr("AOI lies outside EXTENT.")
                else:
                    problem = tr("{parameter} lies outside the image.", parameter=name)
                remedy = tr(
                    "The image spans {span}. Choose an area that overlaps it, and check that area's CRS.",
                    span=span_of(grid.box()),
                )
                raise InputError(f"{problem} {remedy}")
        return window

    def covers(self, grid: Grid, window: Window) -> np.ndarray:
        """Which pixels of a window, itself within `self.window(grid)`, are selected."""
        return self.area.covers(grid.part(window)) if self.area else np.ones(window.shape, bool)
