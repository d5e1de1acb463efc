"""A piece of land as seen from straight above, before any light falls on it."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ..scenes import IGNORE
from .textures import Textures

PIXEL_M = 0.25
SIDE_PX = 640
SIDE_M = SIDE_PX * PIXEL_M


@dataclass(frozen=True)
class Plot:
    """A rectangle in metres. Its length runs at `angle`."""

    x: float
    y: float
    length: float
    width: float
    angle: float

    def part(self, along: float, across: float, length: float, width: float, *, turn: float = 0) -> Plot:
        """A rectangle whose centre is given in this one's axes."""
        cosine = np.cos(self.angle)
        sine = np.sin(self.angle)
        x = self.x + along * cosine - across * sine
        y = self.y + along * sine + across * cosine
        return Plot(x, y, length, width, self.angle + turn)

    def grown(self, margin: float) -> Plot:
        return self.part(0, 0, self.length + 2 * margin, self.width + 2 * margin)


@dataclass(frozen=True)
class Pixels:
    """The pixels of a plot: where they are, and their metres along and across it from its centre."""

    rows: np.ndarray
    columns: np.ndarray
    along: np.ndarray
    across: np.ndarray

    def where(self, chosen: np.ndarray) -> Pixels:
        return Pixels(self.rows[chosen], self.columns[chosen], self.along[chosen], self.across[chosen])


def pixels_of(plot: Plot) -> Pixels:
    reach = np.hypot(plot.length, plot.width) / 2
    top, bottom, left, right = (
        int(np.clip((centre + side * reach) / PIXEL_M + side, 0, SIDE_PX))
        for centre in (plot.y, plot.x)
        for side in (-1, 1)
    )
    rows, columns = np.mgrid[top:bottom, left:right]
    east = columns * PIXEL_M - plot.x
    south = rows * PIXEL_M - plot.y
    along = east * np.cos(plot.angle) + south * np.sin(plot.angle)
    across = south * np.cos(plot.angle) - east * np.sin(plot.angle)
    return Pixels(rows, columns, along, across).where((abs(along) < plot.length / 2) & (abs(across) < plot.width / 2))


class Canvas:
    """Colours in 0..1, heights in metres, and an id for each building. It starts as a real scene."""

    def __init__(self, textures: Textures, rng: Generator) -> None:
        self.textures = textures
        self.rng = rng
        self.colours, self.ids = textures.ground(PIXEL_M, SIDE_PX)
        self.heights = np.zeros(self.ids.shape, np.float32)
        self._last_id = int(self.ids[self.ids != IGNORE].max(initial=0))

    def new_id(self) -> int:
        self._last_id += 1
        return self._last_id

    def is_open(self, plot: Plot) -> bool:
        pixels = pixels_of(plot)
        return not (self.ids[pixels.rows, pixels.columns].any() or self.heights[pixels.rows, pixels.columns].any())

    def paint(self, pixels: Pixels, colour: ArrayLike, *, height: ArrayLike = 0, building: int = 0) -> None:
        self.colours[pixels.rows, pixels.columns] = colour
        self.heights[pixels.rows, pixels.columns] = height
        self.ids[pixels.rows, pixels.columns] = building

    def textured(
        self, pixels: Pixels, texture: np.ndarray, colour: ArrayLike | None = None, strength: float = 1
    ) -> np.ndarray:
        """A texture laid along a plot: in its own colours, or as the light and dark of `colour`."""
        if colour is not None:
            grey = texture.mean(axis=2, keepdims=True) + 0.1
            detail = grey / cv2.GaussianBlur(grey, (0, 0), 3)[..., None]
            texture = np.asarray(colour, np.float32) * (1 + strength * (detail - 1))
        mirrored = np.pad(texture, [(0, len(texture))] * 2 + [(0, 0)], "symmetric")
        rows, columns = (
            np.floor(metres / PIXEL_M).astype(int) % len(mirrored) for metres in (pixels.across, pixels.along)
        )
        return mirrored[rows, columns]
