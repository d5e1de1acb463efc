"""What the decoder is given: prompts, and the evidence of the image."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable, NamedTuple

import numpy as np

from ...geometry.polygons import Polygon
from ...tiles.window import Window


class Click(NamedTuple):
    """A point on the roof, or off it."""

    x: float
    y: float
    is_inside: bool = True

    @property
    def point(self) -> complex:
        """As x + iy."""
        return complex(self.x, self.y)

    @property
    def pixel(self) -> tuple[int, int]:
        """Its row and column."""
        return int(self.y // 1), int(self.x // 1)


@dataclass(frozen=True, eq=False)
class Prompt:
    """What is known of one roof. A box, an outline or else the first click finds it; further clicks correct it.

    `box` has four corners in order, and may be turned. `outline` has rings, of any number of parts.
    """

    clicks: tuple[Click, ...] = ()
    box: np.ndarray | None = None
    outline: Polygon | None = None
    is_exact: bool = False
    """Whether the outline is right as it is, but for what the clicks correct."""

    def moved(self, move: Callable[[np.ndarray], np.ndarray]) -> Prompt:
        """In other coordinates. `move` takes and gives points shaped (n, 2)."""
        points = move(np.array([click[:2] for click in self.clicks], float)).tolist() if self.clicks else []
        return Prompt(
            clicks=tuple(Click(x, y, click.is_inside) for (x, y), click in zip(points, self.clicks)),
            box=None if self.box is None else move(self.box),
            outline=None if self.outline is None else [move(ring) for ring in self.outline],
            is_exact=self.is_exact,
        )

    @property
    def rings(self) -> Polygon:
        """Of the box or the outline; none for clicks alone."""
        return self.outline or ([] if self.box is None else [self.box])

    @property
    def corrections(self) -> tuple[Click, ...]:
        """The clicks but for one that finds the roof."""
        return self.clicks if self.rings else self.clicks[1:]

    @property
    def window(self) -> Window:
        """The pixels that it spans."""
        points = np.concatenate([np.reshape([click[:2] for click in self.clicks], (-1, 2)), *self.rings])
        left, top = np.floor(points.min(axis=0)).astype(int).tolist()
        right, bottom = np.floor(points.max(axis=0)).astype(int).tolist()
        return Window(top, left, bottom + 1, right + 1)


@dataclass(frozen=True, eq=False)
class Evidence:
    """The image and the network's answer for one window. `maps` is shaped (channels, rows, columns)."""

    maps: np.ndarray
    pixel_m: float

    @property
    def roof(self) -> np.ndarray:
        """The probability of roof, scaled so that the model's threshold is a half."""
        return self.maps[0]

    @property
    def edge(self) -> np.ndarray:
        """The probability of a roof's edge."""
        return self.maps[1]

    @property
    def colours(self) -> np.ndarray:
        """Red, green and blue from 0 to 1, shaped (3, rows, columns)."""
        return self.maps[2:5]

    @property
    def valid(self) -> np.ndarray:
        """Where there is imagery."""
        return self.maps[5] > 0.5

    @property
    def bounds(self) -> Window:
        """All of its pixels, counted from its own corner."""
        return Window(0, 0, *self.maps.shape[1:])

    def part(self, window: Window) -> Evidence:
        """A window within `bounds`."""
        rows, columns = window.slices_in(self.bounds)
        return Evidence(self.maps[:, rows, columns], self.pixel_m)
