"""Buildings as masks on the working grid."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from scipy import ndimage

from ....features.morphology import dilate_by
from ....tiles.window import Window

MAX_SIDE_PX = 2048
"""A longer building is not judged. It would have to be held in memory whole."""

UNMAPPED = -1
"""The number of a roof that is no building of the map."""


@dataclass(frozen=True, eq=False)
class Outline:
    """The pixels of the building `number`: `mask` covers `window`, and is not empty."""

    number: int
    window: Window
    mask: np.ndarray

    @cached_property
    def area_px(self) -> int:
        return int(np.count_nonzero(self.mask))

    @property
    def centre(self) -> np.ndarray:
        """The row and column of the middle of its window."""
        return np.add(self.window[:2], self.window[2:]) / 2

    def is_centred_in(self, window: Window) -> bool:
        """True for exactly one of the tiles that cover a grid."""
        return bool(((window[:2] <= self.centre) & (self.centre < window[2:])).all())

    def moved(self, shift_px: Iterable[int]) -> Outline:
        """Rows down and columns right."""
        return replace(self, window=self.window.shifted(*map(int, shift_px)))

    def padded(self, pixels: int) -> Outline:
        """The same pixels in a window that is larger on every side."""
        return Outline(self.number, self.window.grown(pixels), np.pad(self.mask, pixels))

    def ring(self, width_px: int) -> Outline:
        """The pixels just outside it."""
        padded = self.padded(width_px)
        return replace(padded, mask=dilate(padded.mask, width_px) & ~padded.mask)

    def values_in(self, values: np.ndarray, window: Window) -> np.ndarray:
        """Its own pixels of an array that covers `window`."""
        return crop(values, window, self.window)[self.mask]

    def mean_of(self, values: np.ndarray, window: Window) -> float:
        """Over its own pixels. Of a mask, that is the share of it which is marked."""
        return float(self.values_in(values, window).mean())


def crop(values: np.ndarray, covered: Window, wanted: Window) -> np.ndarray:
    """A window of an array that covers another. Beyond the array, its edge is repeated."""
    if covered.holds(wanted):
        return values[wanted.slices_in(covered)]
    rows = np.clip(np.arange(wanted.top, wanted.bottom), covered.top, covered.bottom - 1)
    columns = np.clip(np.arange(wanted.left, wanted.right), covered.left, covered.right - 1)
    return values[np.ix_(rows - covered.top, columns - covered.left)]


def window_around(outlines: Iterable[Outline]) -> Window:
    """The smallest that holds them all."""
    return reduce(Window.union, (outline.window for outline in outlines))


def paint_numbers(outlines: Iterable[Outline], window: Window) -> np.ndarray:
    """At each pixel of `window`, the number of the largest outline there; else UNMAPPED.

    So a building hides the parts that are mapped within it.
    """
    numbers = np.full(window.shape, UNMAPPED, np.int32)
    for outline in sorted(outlines, key=lambda each: each.area_px):
        if (part := outline.window.intersection(window)).size:
            numbers[part.slices_in(window)][outline.mask[part.slices_in(outline.window)]] = outline.number
    return numbers


def paint_mask(outlines: Iterable[Outline], window: Window) -> np.ndarray:
    """Which pixels of `window` lie in any of the outlines."""
    return paint_numbers((replace(outline, number=0) for outline in outlines), window) == 0


def dilate(mask: np.ndarray, steps: int) -> np.ndarray:
    """By an octagon that reaches `steps` pixels, which is many times faster than by a disc.

    >>> int(dilate(np.pad([[True]], 3), 2).sum())
    21
    """
    away = np.abs(np.arange(-max(steps, 0), max(steps, 0) + 1))
    return dilate_by(mask, away + away[:, None] <= away[0] + away[0] // 2)


def erode(mask: np.ndarray, steps: int) -> np.ndarray:
    """The reverse of `dilate`. The array's own edge takes nothing away."""
    return ~dilate(~mask, steps)


def wide_parts(
    mask: np.ndarray, window: Window, *, clear_of: np.ndarray, margin_px: int, radius_px: int
) -> list[Outline]:
    """The patches of `mask`, which covers `window`, in which a disc fits that keeps `margin_px` from `clear_of`.

    Eaves and the slivers between an outline and its roof hold no such disc. Each patch then gets its margin back.
    """
    clear = mask & ~dilate(clear_of, margin_px)
    cores = dilate(erode(clear, radius_px), radius_px)
    labels = ndimage.label(cores)[0]
    free = mask & ~cores
    whole = Window(0, 0, *window.shape)
    parts = []
    for label, found in enumerate(ndimage.find_objects(labels), 1):
        place = Window.of_slices(found).grown(margin_px + 1).intersection(whole)
        own = labels[place.slices_in(whole)] == label
        allowed = free[place.slices_in(whole)]
        for _ in range(margin_px + 1):
            own |= dilate(own, 1) & allowed
        allowed &= ~own
        parts.append(Outline(UNMAPPED, place, own).moved(window[:2]))
    return parts
