"""Rectangles of pixels."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple


class Window(NamedTuple):
    """Rows `top` to `bottom` and columns `left` to `right` of a grid, the ends excluded."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def of_slices(cls, place: tuple[slice, ...]) -> Window:
        """From the rows and columns that `ndimage.find_objects` gives."""
        return cls(place[0].start, place[1].start, place[0].stop, place[1].stop)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns, never below 0."""
        return max(self.bottom - self.top, 0), max(self.right - self.left, 0)

    @property
    def size(self) -> int:
        """The number of pixels."""
        return self.shape[0] * self.shape[1]

    def grown(self, pixels: int) -> Window:
        """Larger by `pixels` on every side."""
        return Window(self.top - pixels, self.left - pixels, self.bottom + pixels, self.right + pixels)

    def shifted(self, rows: int, columns: int) -> Window:
        """Moved down and to the right."""
        return Window(self.top + rows, self.left + columns, self.bottom + rows, self.right + columns)

    def snapped(self, step: int) -> Window:
        """The smallest window around this one whose edges are multiples of `step`."""
        top = self.top // step * step
        left = self.left // step * step
        return Window(top, left, -(-self.bottom // step) * step, -(-self.right // step) * step)

    def intersection(self, to: Window) -> Window:
        """What lies in both; of size 0 if nothing does."""
        top = max(self.top, to.top)
        left = max(self.left, to.left)
        return Window(top, left, min(self.bottom, to.bottom), min(self.right, to.right))

    def holds(self, other: Window) -> bool:
        """Whether all of `other` lies within it."""
        return other.intersection(self) == other

    def union(self, other: Window) -> Window:
        """The smallest window around both."""
        top = min(self.top, other.top)
        left = min(self.left, other.left)
        return Window(top, left, max(self.bottom, other.bottom), max(self.right, other.right))

    def slices_in(self, outer: Window) -> tuple[slice, slice]:
        """The slices that cut this window from an array that covers `outer`."""
        rows = slice(self.top - outer.top, self.bottom - outer.top)
        return rows, slice(self.left - outer.left, self.right - outer.left)

    def tiles(self, size: int) -> Iterator[Window]:
        """Cover the window row by row. Tiles are anchored to the grid's corner, so any part gets the same seams."""
        whole = self.snapped(size)
        for top in range(whole.top, whole.bottom, size):
            for left in range(whole.left, whole.right, size):
                yield Window(top, left, top + size, left + size).intersection(self)

    def tile_count(self, size: int) -> int:
        """How many windows `tiles` gives."""
        return self.snapped(size).size // size**2
