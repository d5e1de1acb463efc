"""Whether the shapes that a method marked show any sign of being buildings.

A threshold that is learnt from the image always finds something. The cues here are absolute, and so can find nothing:
buildings have straight edges at right angles, while roads, fields and shores run one way and woods run no way.
"""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from ..features.straight_edges import StraightEdges, find_straight_edges, shrink
from ..features.vegetation import is_vegetation
from ..tiles.strips import by_strips
from ..tiles.tile import Tile

REACH_M = 60.0
"""The halo that the cues need. A longer patch of a plain mask may be roofs and roads, and is judged place by place."""

# In cells of about 2 m.
_CORNER_SIGMA, _PLOT_SIGMA, _BLOCK, _NEIGHBOURHOOD = 2, 4, 31, 49
_HALL_RIGHT_ANGLES, _HALL_FILL, _HALL_WIDTH_M = 0.3, 0.9, 20.0


class _Cues(NamedTuple):
    """A cue's weight, or its value per shape or per cell."""

    right_angled: float
    one_way: float
    log_length_m: float
    corners: float
    vegetation: float


# Beside right angles, a shape's own walls count even where they run one way: it is the disorder that speaks against it.
_OWN = _Cues(right_angled=3, one_way=2.5, log_length_m=-1.25, corners=9, vegetation=-8)
# The block around: its corners; its edges that run one way; and clutter, as in car parks and marinas.
_BLOCK_CORNERS, _BLOCK_ONE_WAY, _BLOCK_CLUTTER = 4, -6, -10
# The other marks nearby: their right angles and their vegetation; and how much of the ground they cover.
_NEIGHBOURS_RIGHT_ANGLED, _NEIGHBOURS_VEGETATION, _NEIGHBOURS_COVER = 3, -7, -4
# Coarse pixels blur the corners of a house, so their absence says less.
_PIXELS_M, _OFFSETS = (0.6, 1.2, 3.0), (5.0, 8.5, 12.0)


def building_signs(ids: np.ndarray, tile: Tile) -> np.ndarray:
    """Each pixel's shape's weighed signs of a building: about 0 if in doubt, and several units to either side.

    `ids` numbers the shapes of the tile from 1, or is a boolean mask of them. Off the shapes the result means nothing.
    """
    is_mask = ids.dtype == bool
    if is_mask:
        _, ids, boxes, _ = cv2.connectedComponentsWithStats(ids.view(np.uint8), connectivity=4)
    step = 2 ** int(np.clip(np.rint(-np.log2(tile.pixel_m)), 0, 3))
    padding = [(0, -side % (2 * step)) for side in tile.shape]
    edges = find_straight_edges(np.pad(by_strips(Tile.grey, tile), padding, mode="edge"), step)
    near, block = edges.blur(_CORNER_SIGMA), edges.box_blur(_BLOCK)
    corners = near.right_angled
    plant_levels = np.pad(by_strips(is_vegetation, tile), padding).view(np.uint8) * np.uint8(255)
    plants = shrink(plant_levels, 2 * step) / np.float32(255)
    shapes = _Shapes(np.pad(ids, padding)[step // 2 :: step, step // 2 :: step], step * tile.pixel_m)

    own_edges, (length_m, width_m) = StraightEdges(*map(shapes.means, edges)), shapes.sides_m()
    log_length_m = np.log(np.minimum(length_m, REACH_M))
    own = own_edges.right_angled, own_edges.one_way, log_length_m, shapes.means(corners), shapes.means(plants)
    right_angled, vegetation = shapes.paint(own[0]), shapes.paint(own[-1])
    if is_mask:
        is_long = boxes[:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].max(axis=1) * tile.pixel_m > REACH_M
        is_long[0] = False
        long_share = shapes.paint(is_long[: shapes.count].astype(float))
        right_angled = np.where(long_share > 0, long_share * corners, right_angled)
        vegetation = np.where(long_share > 0, long_share * plants, vegetation)

    cover = _around(shapes.paint(np.ones(shapes.count)))
    neighbours = _around(_NEIGHBOURS_RIGHT_ANGLED * right_angled + _NEIGHBOURS_VEGETATION * vegetation) / (cover + 1e-3)
    surroundings = float(np.interp(tile.pixel_m, _PIXELS_M, _OFFSETS)) + neighbours + _NEIGHBOURS_COVER * cover
    surroundings += _BLOCK_CORNERS * cv2.blur(edges.blur(_PLOT_SIGMA).right_angled, (_BLOCK, _BLOCK))
    surroundings += _BLOCK_ONE_WAY * block.one_way + _BLOCK_CLUTTER * block.strength

    signs = np.full(int(ids.max()) + 1, -np.inf, np.float32)
    signs[: shapes.count] = np.where(shapes.size > 0, _weigh(own) + shapes.means(surroundings), -np.inf)
    # A hall is long and covers its neighbourhood, but its own four walls are proof enough.
    is_full = shapes.size * shapes.pixel_m**2 > _HALL_FILL * length_m * width_m
    is_hall = is_full & (width_m > _HALL_WIDTH_M) & (own[0] > _HALL_RIGHT_ANGLES) & (own[-1] < 0.5)
    signs[: shapes.count][is_hall] = np.inf
    if not (is_mask and is_long.any()):
        return signs[ids]
    by_cell = surroundings + _weigh((corners, near.one_way, np.float32(np.log(REACH_M)), corners, plants))
    by_pixel = cv2.resize(by_cell, None, fx=2 * step, fy=2 * step)[: tile.shape[0], : tile.shape[1]]
    return np.where((is_long & (signs < np.inf))[ids], by_pixel, signs[ids])


def _weigh(cues: tuple[np.ndarray | np.float32, ...]) -> np.ndarray:
    return np.add.reduce(np.broadcast_arrays(*(np.float32(weight) * cue for weight, cue in zip(_OWN, cues))))


def _around(cells: np.ndarray) -> np.ndarray:
    return cv2.blur(cells, (_NEIGHBOURHOOD, _NEIGHBOURHOOD))


class _Shapes:
    """Numbered shapes on pixels of half a cell. Results have one value for each number up to the highest."""

    def __init__(self, ids: np.ndarray, pixel_m: float) -> None:
        self.pixel_m, self._cell_shape = pixel_m, (ids.shape[0] // 2, ids.shape[1] // 2)
        self._rows, self._columns = np.nonzero(ids)
        self._ids = ids[self._rows, self._columns].astype(np.intp)
        self._cells = self._rows // 2 * self._cell_shape[1] + self._columns // 2
        self.size = np.bincount(self._ids, minlength=1)
        self.count = len(self.size)

    def _mean(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._ids, values, self.count) / np.maximum(self.size, 1)

    def means(self, cells: np.ndarray) -> np.ndarray:
        """Of a real or complex value per cell."""
        values = cells.ravel()[self._cells]
        return self._mean(values.real) + 1j * self._mean(values.imag) if np.iscomplexobj(values) else self._mean(values)

    def paint(self, values: np.ndarray) -> np.ndarray:
        """A value per shape as a mean per cell, in which the ground counts as 0."""
        sums = np.bincount(self._cells, values[self._ids], self._cell_shape[0] * self._cell_shape[1])
        return (sums / 4).astype(np.float32).reshape(self._cell_shape)

    def sides_m(self) -> tuple[np.ndarray, np.ndarray]:
        """Length and width of the rectangle with each shape's second moments."""
        y, x = (each - self._mean(each)[self._ids] for each in (self._rows, self._columns))
        down, across, mixed = self._mean(y * y), self._mean(x * x), self._mean(x * y)
        middle, spread = (down + across) / 2, np.hypot((down - across) / 2, mixed)
        return self.pixel_m * np.sqrt(12 * (middle + spread) + 1), self.pixel_m * np.sqrt(12 * (middle - spread) + 1)
