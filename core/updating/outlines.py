"""The map's buildings as pixels of the working grid."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..io.grid import Grid
from ..io.overlay.index import ShapeIndex
from ..tiles.window import Window

MAX_SIDE_PX = 2048
"""A longer building is not judged. It would have to be held in memory whole."""


@dataclass(frozen=True, eq=False)
class Outline:
    """The pixels of the building `number`: `mask` covers `window`, and is not empty."""

    number: int
    window: Window
    mask: np.ndarray

    @property
    def area_px(self) -> int:
        return int(np.count_nonzero(self.mask))

    def moved(self, shift_px: Iterable[int]) -> Outline:
        """Rows down and columns right."""
        rows, columns = map(int, shift_px)
        top, left, bottom, right = self.window
        return replace(self, window=Window(top + rows, left + columns, bottom + rows, right + columns))


class PixelMap:
    """An index of buildings, in the CRS of `grid`, by the pixels that they cover."""

    def __init__(self, mapped: ShapeIndex, grid: Grid) -> None:
        self.mapped, self.grid = mapped, grid
        self._pixel_area = abs(float(np.linalg.det(grid.axes)))

    def centres(self, numbers: np.ndarray) -> np.ndarray:
        """Rows and columns, shaped (n, 2)."""
        boxes = self.mapped.shapes.boxes[numbers]
        return self.grid.to_pixels((boxes[:, :2] + boxes[:, 2:]) / 2)[:, ::-1]

    def is_oversized(self, numbers: np.ndarray) -> np.ndarray:
        boxes = self.mapped.shapes.boxes[numbers]
        return ((boxes[:, 2:] - boxes[:, :2]) / np.abs(np.diag(self.grid.axes))).max(axis=1) > MAX_SIDE_PX

    def centred_in(self, core: Window) -> np.ndarray:
        """The numbers of the buildings that a tile answers for."""
        near = self.mapped.near(self.grid.box(core))
        centres = self.centres(near)
        return near[((centres >= core[:2]) & (centres < core[2:])).all(axis=1) & ~self.is_oversized(near)]

    def window_around(self, numbers: np.ndarray, core: Window) -> Window:
        """The smallest window that holds `core` and these buildings."""
        if not len(numbers):
            return core
        xmin, ymin, xmax, ymax = self.mapped.box_of(numbers)
        first, last = self.grid.to_pixels(np.array([[xmin, ymax], [xmax, ymin]]))[:, ::-1]
        start, end = np.minimum(np.floor(first), core[:2]), np.maximum(np.ceil(last), core[2:])
        return Window(*start.astype(int).tolist(), *end.astype(int).tolist())

    def outlines(self, window: Window) -> list[Outline]:
        """What lies of each building within `window`, in the order of their numbers."""
        grid = self.grid.part(window)
        numbers = self.mapped.near(grid.box())
        shapes = self.mapped.shapes.take(numbers)
        labels = shapes.paint(grid, np.arange(len(numbers)))
        found = []
        for index, place in enumerate(ndimage.find_objects(labels, len(numbers)) if len(numbers) else []):
            mask = labels[place] == index + 1 if place else np.zeros((0, 0), bool)
            top, left = (place[0].start, place[1].start) if place else (0, 0)
            if np.count_nonzero(mask) < 0.9 * shapes.areas[index] / self._pixel_area:
                # It may lie under another, as a part of a building or a duplicate does.
                own = grid.window(tuple(shapes.boxes[index]))
                if not own.size:
                    continue
                mask, top, left = shapes.paint(grid.part(own), np.array([index])) > 0, own.top, own.left
            if mask.any():
                outline = Outline(int(numbers[index]), Window(0, 0, *mask.shape), mask)
                found.append(outline.moved((window.top + top, window.left + left)))
        return found


def paint_outlines(outlines: Iterable[Outline], window: Window) -> np.ndarray:
    """At each pixel of `window`, the number plus 1 of the last outline there; else 0."""
    labels = np.zeros(window.shape, np.int32)
    for outline in outlines:
        if (part := outline.window.intersection(window)).size:
            labels[part.slices_in(window)][outline.mask[part.slices_in(outline.window)]] = outline.number + 1
    return labels
