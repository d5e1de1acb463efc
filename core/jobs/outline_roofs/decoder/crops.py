"""The square of the image that the decoder looks at: about the prompt, turned to the walls, and sized to the roof.

Points are x + iy. In a crop all roofs stand upright and are about equally large, so a small network can learn them.
"""

from __future__ import annotations

import math
from typing import Callable, NamedTuple

import numpy as np
from scipy import ndimage

from ....tiles.window import Window
from ..masks import centres
from ..prompts import Evidence, Prompt
from .walls import wall_direction

SIDE = 64
"""Of a crop, in cells."""
CELLS = centres((SIDE, SIDE)).astype(np.complex64)
FAINT = 0.1
"""Below this probability, a roof has no claim on a pixel."""
_MIDDLE = complex(SIDE, SIDE) / 2
_CLICK_SIDE_M = 34.0
_MIN_SIDE_M = 15.0
# A crop's side is that of the roof times the first number, plus the second in metres: whichever pair gives less.
_ROOM = ((1.5, 7.0), (1.2, 20.0))
_GROWTH = 2.0
_MAX_POINTS_ACROSS_A_CELL = 4
_NEARNESS = np.exp(-0.5 * (np.abs(CELLS - _MIDDLE) / (SIDE / 5)) ** 2)


def interpolate(planes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The values of `planes`, shaped (count, rows, columns), at `points`. Beyond them they are 0.

    >>> interpolate(np.array([[[2, 4]]]), np.array([1 + 0.5j, 2 + 0.5j, 9j])).tolist()
    [[3.0, 2.0, 0.0]]
    """
    count, height, width = planes.shape
    flat = planes.reshape(count, -1)
    result = np.zeros((count, *points.shape), np.float32)
    columns = _pixels_beside(points.real, width)
    for row, row_share in _pixels_beside(points.imag, height):
        for column, column_share in columns:
            result += flat.take(row * width + column, axis=1) * (row_share * column_share)
    return result


def _pixels_beside(positions: np.ndarray, length: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Along one axis: the pixel on either side of each position, and its share."""
    before = np.floor(positions - 0.5)
    share = (positions - 0.5 - before).astype(np.float32)
    pairs = []
    for pixel, own_share in ((before, 1 - share), (before + 1, share)):
        within = np.minimum(np.maximum(pixel, 0), length - 1)
        pairs.append((within.astype(np.intp), own_share * (within == pixel)))
    return pairs


def window_around(points: np.ndarray) -> Window:
    """The pixels that the points span."""
    top, left, bottom, right = map(
        math.floor, (points.imag.min(), points.real.min(), points.imag.max(), points.real.max())
    )
    return Window(top, left, bottom + 1, right + 1)


class Crop(NamedTuple):
    """`centre` is in pixels, and `step` leads from a cell to the next one in its row."""

    centre: complex
    step: complex

    def to_pixels(self, points: np.ndarray) -> np.ndarray:
        """From cells, counted from the crop's corner."""
        return self.centre + self.step * np.subtract(points, _MIDDLE, dtype=complex)

    def to_cells(self, points: np.ndarray) -> np.ndarray:
        """From pixels."""
        return (points - self.centre) / self.step + _MIDDLE

    @property
    def window(self) -> Window:
        """The pixels that it reads."""
        return window_around(self.to_pixels(SIDE * np.array([0, 1, 1j, 1 + 1j]))).grown(1)

    def within(self, window: Window) -> Crop:
        """In the pixels of a window."""
        return self._replace(centre=self.centre - complex(window.left, window.top))

    def sample(self, planes: np.ndarray) -> np.ndarray:
        """The mean of each of the `planes`, which are in pixels, in each cell."""
        count = min(math.ceil(abs(self.step) / 2.5), _MAX_POINTS_ACROSS_A_CELL)
        offsets = centres((count, count)).ravel() / count - (0.5 + 0.5j)
        return np.mean([interpolate(planes, self.to_pixels(CELLS + offset)) for offset in offsets.tolist()], axis=0)


class Sketch(NamedTuple):
    """A roof as the decoder drew it: the probability for each cell of a crop."""

    crop: Crop
    probabilities: np.ndarray

    @property
    def is_cut(self) -> bool:
        """Whether the roof runs out of the crop."""
        return bool(self.probabilities[[0, -1]].max() > 0.5 or self.probabilities[:, [0, -1]].max() > 0.5)

    @property
    def window(self) -> Window:
        """The pixels that the roof may have."""
        is_possible = self.probabilities >= min(FAINT, self.probabilities.max())
        return window_around(self.crop.to_pixels(CELLS[is_possible])).grown(int(abs(self.crop.step)) + 2)

    def at(self, points: np.ndarray) -> np.ndarray:
        """The probabilities at points in pixels."""
        return interpolate(self.probabilities[None], self.crop.to_cells(points))[0]


def points_of(prompt: Prompt) -> np.ndarray:
    """Its clicks, and the corners of its box or outline."""
    return np.concatenate([[click.point for click in prompt.clicks], *(ring @ (1, 1j) for ring in prompt.rings)])


def _around(points: np.ndarray, direction: complex, pixel_m: float, *, growth: float = 1.0) -> Crop:
    turned = points / direction
    low = complex(turned.real.min(), turned.imag.min())
    high = complex(turned.real.max(), turned.imag.max())
    extent_m = max((high - low).real, (high - low).imag) * pixel_m
    side_m = growth * max(min(gain * extent_m + margin_m for gain, margin_m in _ROOM), _MIN_SIDE_M)
    return Crop(direction * (low + high) / 2, direction * side_m / pixel_m / SIDE)


def first_crop(prompt: Prompt, look: Callable[[Crop], Evidence], pixel_m: float) -> Crop:
    """About a box, an outline or the first click. `look` gives the evidence in a crop."""
    points = points_of(prompt)
    upright = _around(points, 1, pixel_m) if prompt.rings else Crop(complex(points[0]), _CLICK_SIDE_M / pixel_m / SIDE)
    return upright._replace(step=upright.step * wall_direction(look(upright), _NEARNESS))


def next_crop(prompt: Prompt, sketch: Sketch, seen: Evidence) -> Crop:
    """About the prompt and the roof of a sketch, which was drawn from the evidence `seen` in its crop."""
    crop = sketch.crop
    roof = sketch.probabilities > 0.5
    weights = ndimage.maximum_filter(roof, 7) + 0.05 * _NEARNESS
    direction = crop.step / abs(crop.step) * wall_direction(seen, weights)
    points = np.concatenate([crop.to_pixels(CELLS[roof]), points_of(prompt)])
    return _around(points, direction, seen.pixel_m / abs(crop.step), growth=_GROWTH if sketch.is_cut else 1.0)
