"""The map's buildings as pixels of the working grid."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ....io.grid import Grid
from ....io.overlay.buildings import Buildings
from ....tiles.window import Window
from ..pixels.outlines import MAX_SIDE_PX, Outline

_UNCOVERED_SHARE = 0.9


class MapPixels:
    """An index of buildings, in the CRS of `grid`, by the pixels that they cover once moved by `shift_px`."""

    def __init__(self, mapped: Buildings, grid: Grid, *, shift_px: tuple[int, int] = (0, 0)) -> None:
        self.mapped = mapped
        self.shift_px = shift_px
        self.grid = grid.part(grid.bounds.shifted(-shift_px[0], -shift_px[1]))
        self.areas_px = mapped.shapes.areas / abs(np.linalg.det(grid.axes))

    def is_oversized(self, numbers: np.ndarray) -> np.ndarray:
        boxes = self.mapped.shapes.boxes[numbers]
        sides_px = (boxes[:, 2:] - boxes[:, :2]) / np.abs(np.diag(self.grid.axes))
        return sides_px.max(axis=1) > MAX_SIDE_PX

    def near(self, window: Window) -> np.ndarray:
        """The numbers of the buildings whose boxes meet the window."""
        return self.mapped.shapes.near(self.grid.box(window))

    def centred_in(self, core: Window) -> np.ndarray:
        """The numbers of the buildings that a tile answers for."""
        near = self.near(core)
        centres = self.grid.to_pixels(self.mapped.shapes.centres(near))[:, ::-1]
        is_within = ((centres >= core[:2]) & (centres < core[2:])).all(axis=1)
        return near[is_within & ~self.is_oversized(near)]

    def window_around(self, numbers: np.ndarray, core: Window) -> Window:
        """The smallest window that holds `core` and these buildings."""
        if not len(numbers):
            return core
        xmin, ymin, xmax, ymax = self.mapped.shapes.box_of(numbers)
        first, last = self.grid.to_pixels(np.array([[xmin, ymax], [xmax, ymin]]))[:, ::-1]
        return core.union(Window(*map(int, np.floor(first)), *map(int, np.ceil(last))))

    def outlines(self, window: Window) -> list[Outline]:
        """What lies of each building within `window`, in the order of their numbers."""
        grid = self.grid.part(window)
        numbers = self.near(window)
        if not len(numbers):
            return []
        labels = self.mapped.shapes.paint(grid, numbers)
        found = []
        for label, (number, place) in enumerate(zip(numbers.tolist(), ndimage.find_objects(labels, len(numbers))), 1):
            if place and np.count_nonzero(mask := labels[place] == label) >= _UNCOVERED_SHARE * self.areas_px[number]:
                own = Window.of_slices(place)
            elif (own := grid.window(tuple(self.mapped.shapes.boxes[number]))).size:
                # It may lie under another, as a part of a building or a duplicate does.
                mask = self.mapped.shapes.paint(grid.part(own), np.array([number])) > 0
            else:
                continue
            if mask.any():
                found.append(Outline(number, own, mask).moved(window[:2]))
        return found
