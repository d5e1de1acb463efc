"""The rectangle around a click that best explains it: a missed roof, a part to add, or a part to take away."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....tiles.window import Window
from ..prompts import Click, Evidence
from .walls import Frame, centres, find_walls, wall_direction

# Within each of these ranges of distance from the click, the plainest wall is tried as a side.
_RANGES_M = np.array([0.4, 0.9, 1.5, 2.2, 3.1, 4.2, 5.6, 7.4, 9.8, 13.0, 18.0])
_DIRECTION_M = 6.0
_ROOF_WEIGHT = 0.5
_OFF_CENTRE_COST = 1.0
_INNER_WALL_COST = 0.1
_SIZE_COST = 0.1
_USUAL_M2 = 50.0
_USUAL_PART = 0.3
_MAX_AVOIDED = 24
_DOUBT_PX = 8.0
_SLENDER_COST = 0.1


def best_part(evidence: Evidence, roof: np.ndarray, free: np.ndarray, click: Click, others: list[Click]) -> np.ndarray:
    """The pixels that `click` adds to `roof` out of those that are `free`, or takes from it.

    Its sides follow plain walls, the click lies near its middle, and it holds none of the `others`.
    """
    reach_px = int(_RANGES_M[-1] / evidence.pixel_m) + 2
    row, column = click.pixel
    window = Window(row, column, row + 1, column + 1).grown(int(1.42 * reach_px)).intersection(evidence.bounds)
    near = window.slices_in(evidence.bounds)
    corner = complex(window.left, window.top)
    local = evidence.part(window)
    origin = complex(click.x, click.y) - corner
    at = centres(window.shape)
    weights = np.exp(-0.5 * (np.abs(at - origin) * evidence.pixel_m / _DIRECTION_M) ** 2)
    weights += ndimage.binary_dilation(roof[near], iterations=2)
    frame = Frame(origin, wall_direction(local, weights), Window(0, 0, 1, 1).grown(reach_px))
    walls = find_walls(local, frame)
    changeable = (free & ~roof if click.is_inside else roof)[near]
    inside = frame.sample(changeable)
    inner = ndimage.binary_erosion(inside, iterations=2) if roof.any() else np.ones_like(inside)

    ranges_px = np.unique(np.maximum(_RANGES_M / evidence.pixel_m, 1).astype(int))
    top, bottom = _plainest_lines(walls.level * inner, ranges_px)
    left, right = _plainest_lines((walls.upright * inner).T, ranges_px)
    sides = _Sides(*np.ix_(top, left, bottom, right))

    area = sides.total(inside) + 1e-3
    new_wall = sides.along(inner, inner)
    contrast = sides.along(walls.level * inner, walls.upright * inner) / (new_wall + _DOUBT_PX)
    roofness = sides.total(np.sqrt(walls.roof) * inside) / area
    offsets = np.arange(-reach_px, reach_px + 1)
    off_centre = np.hypot(sides.total(inside * offsets), sides.total(inside * offsets[:, None])) / area**1.5
    usual_px = _USUAL_PART * roof.sum() if roof.any() else _USUAL_M2 / evidence.pixel_m**2
    inner_walls = sides.total(np.maximum(walls.level, walls.upright) * inside, inset=2) / area
    scores = contrast - _INNER_WALL_COST * inner_walls - _OFF_CENTRE_COST * off_centre
    scores += _ROOF_WEIGHT * (roofness if click.is_inside else -roofness) - _SIZE_COST * np.log(area / usual_px) ** 2
    if not roof.any():
        scores -= _SLENDER_COST * np.log((sides.right - sides.left) / (sides.bottom - sides.top)) ** 2
    elif click.is_inside:
        scores -= sides.total(frame.sample(roof[near]), inset=-1) == 0
    avoided = np.array([complex(each.x, each.y) for each in others], complex) - corner
    for other in frame.place(avoided[np.abs(avoided - origin).argsort()[:_MAX_AVOIDED]]):
        scores -= 10 * sides.hold(other)

    best = np.unravel_index(scores.argmax(), scores.shape)
    chosen = _Sides(top[best[0]], left[best[1]], bottom[best[2]], right[best[3]])
    mask = np.zeros_like(roof)
    mask[near] = chosen.hold(frame.place(at)) & changeable
    return mask


def _plainest_lines(strength: np.ndarray, ranges_px: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows above the middle one, and those below, in which a wall shows best: one for each range of distance."""
    middle = len(strength) // 2
    lines: tuple[list[int], list[int]] = ([], [])
    for nearest, farthest in zip(ranges_px, ranges_px[1:]):
        half_width = max(int(0.7 * nearest), 4)
        profile = strength[:, middle - half_width : middle + half_width + 1].sum(axis=1)
        for found, sign in zip(lines, (-1, 1)):
            rows = middle + sign * np.arange(nearest, farthest)
            found.append(rows[profile[rows].argmax()])
    return np.array(lines[0]), np.array(lines[1])


class _Sides(NamedTuple):
    """The rows and columns that rectangles' sides run through. They broadcast against each other."""

    top: np.ndarray
    left: np.ndarray
    bottom: np.ndarray
    right: np.ndarray

    def total(self, values: np.ndarray, *, inset: int = 0) -> np.ndarray:
        """The sum within each rectangle."""
        table = np.pad(values.cumsum(axis=0, dtype=float).cumsum(axis=1), ((1, 0), (1, 0)))
        top = self.top + inset
        left = self.left + inset
        bottom = np.maximum(self.bottom + 1 - inset, top)
        right = np.maximum(self.right + 1 - inset, left)
        return table[bottom, right] - table[top, right] - table[bottom, left] + table[top, left]

    def along(self, level: np.ndarray, upright: np.ndarray) -> np.ndarray:
        """The sum of `level` along the top and the bottom, and of `upright` along the other two sides."""
        across = level.cumsum(axis=1)
        down = upright.cumsum(axis=0)
        on_rows = sum(across[row, self.right] - across[row, self.left] for row in (self.top, self.bottom))
        on_columns = sum(down[self.bottom, column] - down[self.top, column] for column in (self.left, self.right))
        return np.add(on_rows, on_columns)

    def hold(self, points: np.ndarray) -> np.ndarray:
        """Whether points, as column + i row, lie within."""
        is_in_rows = (self.top < points.imag) & (points.imag < self.bottom)
        return is_in_rows & (self.left < points.real) & (points.real < self.right)
