"""The map's buildings as pixels of the working grid."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ....io.grid import Grid
from ....io.overlay.index import ShapeIndex
from ....tiles.window import Window

MAX_SIDE_PX = 2048
"""A longer building is not judged. It would have to be held in memory whole."""


@dataclass(frozen=True, eq=False)
class Outline:
    """The pixels of the building `number`: `mask` covers `window`, and is not empty."""

    number: int
    window: Window
    mask: np.ndarray

    @cached_property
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
        self.areas_px = mapped.shapes.areas / abs(np.linalg.det(grid.axes))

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
            if np.count_nonzero(mask) < 0.9 * self.areas_px[numbers[index]]:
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


def grow(mask: np.ndarray, steps: int) -> np.ndarray:
    """The mask dilated by an octagon that reaches `steps` pixels. It is many times faster than by a disc.

    >>> int(grow(np.pad([[True]], 3), 2).sum())
    21
    """
    grown = mask.copy()
    for step in range(steps):
        before = grown.copy()
        grown[1:] |= before[:-1]
        grown[:-1] |= before[1:]
        if step % 2:
            before = grown.copy()
        grown[:, 1:] |= before[:, :-1]
        grown[:, :-1] |= before[:, 1:]
    return grown


def wide_parts(mask: np.ndarray, clear_of: np.ndarray, window: Window, margin_px: int, radius_px: int) -> list[Outline]:
    """The patches of `mask`, which covers `window`, in which a disc fits that keeps `margin_px` from `clear_of`.

    Eaves and the slivers between an outline and its roof hold no such disc. Each patch then gets its margin back.
    """
    cores = grow(~grow(~mask | grow(clear_of, margin_px), radius_px), radius_px)
    labels, parts = ndimage.label(cores)[0], []
    whole, free = Window(0, 0, *window.shape), mask & (labels == 0)
    for label, (rows, columns) in enumerate(ndimage.find_objects(labels), 1):
        place = Window(rows.start, columns.start, rows.stop, columns.stop).grown(margin_px + 1).intersection(whole)
        own, allowed = labels[place.slices_in(whole)] == label, free[place.slices_in(whole)]
        for _ in range(margin_px + 1):
            own |= grow(own, 1) & allowed
        allowed &= ~own
        parts.append(Outline(-1, place, own).moved(window[:2]))
    return parts
