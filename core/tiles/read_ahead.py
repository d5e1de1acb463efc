"""The pixels of a run's first tiles, read on the cores that fitting leaves idle."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Callable

import numpy as np

from .window import Window

Pixels = tuple[np.ndarray, np.ndarray]
"""Values (bands, rows, columns), and their validity."""

STRIP_PX = 128
# The halo is known only after fitting. A tile with a wider one may have to be read anew.
_HALO_PX = 256


def region_of(tiles: Iterable[Window], bounds: Window, max_pixels: int) -> Window:
    """Around as many of the first `tiles` as `max_pixels` allows, with their halos; of size 0 if none does."""
    region = bounds._replace(bottom=bounds.top)
    for tile in tiles:
        own = tile.grown(_HALO_PX).intersection(bounds)
        wider = region.union(own) if region.size else own
        if wider.size > max_pixels:
            break
        region = wider
    return region


class ReadAhead:
    """Holds strips of a `region`. `read` must give a pixel the same value in whatever window it is asked for."""

    def __init__(self, read: Callable[[Window], Pixels], region: Window) -> None:
        self._read, self._region = read, region
        self._held: dict[int, Pixels] = {}

    def strips(self) -> list[Window]:
        """From the top down."""
        return [self._strip(top) for top in range(self._region.top, self._region.bottom, STRIP_PX)]

    def hold(self, strip: Window) -> None:
        """Read one of the `strips`. Any thread may do so at any time."""
        self._held[strip.top] = self._read(strip)

    def read(self, window: Window) -> Pixels:
        """The window's upper rows from the strips, as far as they are held, and the rest from the source."""
        region, parts, top = self._region, [], window.top
        if region.left <= window.left and window.right <= region.right:
            while top < min(window.bottom, region.bottom):
                strip = self._strip(top - (top - region.top) % STRIP_PX)
                if (held := self._held.get(strip.top)) is None:
                    break
                rows, columns = window.intersection(strip).slices_in(strip)
                parts.append((held[0][:, rows, columns], held[1][rows, columns]))
                top = strip.bottom
        if not parts:
            return self._read(window)
        if top < window.bottom:
            parts.append(self._read(window._replace(top=top)))
        values, valid = zip(*parts)
        return np.concatenate(values, axis=1), np.concatenate(valid)

    def _strip(self, top: int) -> Window:
        return self._region._replace(top=top, bottom=min(top + STRIP_PX, self._region.bottom))
