"""Whether the shapes that a method marked show any sign of being buildings.

A threshold that is learnt from the image always finds something. The cues here are absolute, and so can find nothing:
buildings have straight edges at right angles, while roads, fields and shores run one way and woods run no way.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import cv2
import numpy as np

from ..features.straight_edges import StraightEdges, find_straight_edges, shrink
from ..features.vegetation import is_vegetation
from ..geometry.moments import moment_rectangle
from ..geometry.ragged import sum_by
from ..tiles.strips import measure_by_strips
from ..tiles.tile import Tile

REACH_M = 60.0
"""The halo that the cues need. A longer patch of a plain mask may be roofs and roads, and is judged place by place."""

# In cells of about 2 m.
_CORNER_SIGMA, _PLOT_SIGMA, _BLOCK, _NEIGHBOURHOOD = 2, 4, 31, 49
_HALL_RIGHT_ANGLES, _HALL_FILL, _HALL_WIDTH_M = 0.3, 0.9, 20.0
_HOUSE_RIGHT_ANGLES, _HOUSE_MISFIT, _HOUSE_WIDTH_M, _HOUSE_ELONGATION = 0.05, 0.02, 6.0, 3.0
_ORDERLY = 0.75


class _Cues(NamedTuple):
    """A cue's weight, or its value per shape or per cell."""

    right_angled: Any
    one_way: Any
    log_length_m: Any
    corners: Any
    vegetation: Any


# Beside right angles, a shape's own walls count even where they run one way: it is the disorder that speaks against it.
_OWN = _Cues(right_angled=3, one_way=2.5, log_length_m=-1.25, corners=9, vegetation=-8)
# The block around: its corners; its edges that run one way; and clutter, as in car parks and marinas.
_BLOCK_CORNERS, _BLOCK_ONE_WAY, _BLOCK_CLUTTER = 4, -6, -10
# The other marks nearby: their right angles and their vegetation; and how much of the ground they cover.
_NEIGHBOURS_RIGHT_ANGLED, _NEIGHBOURS_VEGETATION, _NEIGHBOURS_COVER = 3, -7, -4
# Coarse pixels blur the corners of a house, so their absence says less.
_PIXELS_M, _OFFSETS = (0.6, 1.2, 3.0), (5.0, 8.5, 12.0)


def plausibility_of(ids: np.ndarray, tile: Tile) -> np.ndarray:
    """Each pixel's shape's weighed signs of a building: about 0 if in doubt, and several units to either side.

    `ids` numbers the shapes of the tile from 1, or is a boolean mask of them. Off the shapes the result means nothing.
    """
    ids, is_long = _number_patches(ids, tile.pixel_m) if ids.dtype == bool else (ids, np.zeros(0, bool))
    step = 2 ** int(np.clip(np.rint(-np.log2(tile.pixel_m)), 0, 3))
    padding = [(0, -side % (2 * step)) for side in tile.shape]
    edges, cells = _measure_cells(tile, padding, step)
    shapes = _Shapes(np.pad(ids, padding)[step // 2 :: step, step // 2 :: step], step * tile.pixel_m)
    own, is_proven = _measure_shapes(shapes, edges, cells)

    marks = shapes.paint(_weigh_neighbour(own))
    if is_long.any():
        long_share = shapes.paint(is_long[: shapes.count].astype(float))
        marks = np.where(long_share > 0, long_share * _weigh_neighbour(cells), marks)
    surroundings = _weigh_surroundings(edges, marks, shapes.paint(np.ones(shapes.count)), tile.pixel_m)

    signs = np.full(int(ids.max()) + 1, -np.inf, np.float32)
    signs[: shapes.count] = np.where(shapes.size > 0, _weigh(own) + shapes.means(surroundings), -np.inf)
    signs[: shapes.count][is_proven] = np.inf
    if not is_long.any():
        return signs.take(ids)
    by_pixel = cv2.resize(surroundings + _weigh(cells), None, fx=2 * step, fy=2 * step)
    is_judged_by_pixel = is_long & (signs < np.inf)
    return np.where(is_judged_by_pixel.take(ids), by_pixel[: tile.shape[0], : tile.shape[1]], signs.take(ids))


def _number_patches(mask: np.ndarray, pixel_m: float) -> tuple[np.ndarray, np.ndarray]:
    """The ids of a mask's patches, and for each id whether it is longer than `REACH_M`."""
    _, ids, boxes, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8), connectivity=4)
    is_long = boxes[:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].max(axis=1) * pixel_m > REACH_M
    is_long[0] = False
    return ids, is_long


def _measure_cells(tile: Tile, padding: list[tuple[int, int]], step: int) -> tuple[StraightEdges, _Cues]:
    """Each cell's edges, and its cues as a place in a long patch."""
    grey, is_plant = measure_by_strips(tile, Tile.grey, is_vegetation)
    edges = find_straight_edges(np.pad(grey, padding, mode="edge"), step)
    plants = shrink(np.pad(is_plant, padding).view(np.uint8) * np.uint8(255), 2 * step) / np.float32(255)
    near = edges.blur(_CORNER_SIGMA)
    corners = near.right_angled
    return edges, _Cues(corners, near.one_way, np.float32(np.log(REACH_M)), corners, plants)


def _measure_shapes(shapes: _Shapes, edges: StraightEdges, cells: _Cues) -> tuple[_Cues, np.ndarray]:
    """Each shape's cues, and whether they are proof enough, whatever its surroundings."""
    own_edges = StraightEdges(*map(shapes.means, edges))
    length_m, width_m = shapes.sides_m()
    cues = _Cues(
        right_angled=own_edges.right_angled,
        one_way=own_edges.one_way,
        log_length_m=np.log(np.minimum(length_m, REACH_M)),
        corners=shapes.means(cells.corners),
        vegetation=shapes.means(cells.vegetation),
    )
    fill = shapes.size * shapes.pixel_m**2 / (length_m * width_m)
    is_orderly = cues.right_angled + cues.one_way > _ORDERLY
    # A hall is long and covers its neighbourhood. A tile may see only one of its ends, and so half its right angles.
    may_be_cut = is_orderly & (length_m >= REACH_M)
    has_walls = cues.right_angled > np.where(may_be_cut, _HALL_RIGHT_ANGLES / 2, _HALL_RIGHT_ANGLES)
    is_hall = (fill > _HALL_FILL) & (width_m > _HALL_WIDTH_M) & has_walls
    # A lone house by a road lies in a block that runs one way.
    is_rectangle = (np.abs(fill - 1) < _HOUSE_MISFIT) & is_orderly & (cues.right_angled > _HOUSE_RIGHT_ANGLES)
    is_house = is_rectangle & (width_m > _HOUSE_WIDTH_M) & (length_m < _HOUSE_ELONGATION * width_m)
    return cues, (is_hall | is_house) & (cues.vegetation < 0.5)


def _weigh(cues: _Cues) -> np.ndarray:
    return np.add.reduce(np.broadcast_arrays(*(np.float32(weight) * cue for weight, cue in zip(_OWN, cues))))


def _weigh_neighbour(cues: _Cues) -> np.ndarray:
    """What a mark says for the others nearby."""
    return _NEIGHBOURS_RIGHT_ANGLED * cues.right_angled + _NEIGHBOURS_VEGETATION * cues.vegetation


def _weigh_surroundings(edges: StraightEdges, marks: np.ndarray, marked: np.ndarray, pixel_m: float) -> np.ndarray:
    """Per cell, the signs of its block and of the `marks` nearby, which cover the share `marked` of each cell."""
    cover, block = _around(marked), edges.box_blur(_BLOCK)
    neighbours = _around(marks) / (cover + 1e-3) + _NEIGHBOURS_COVER * cover
    corners = cv2.blur(edges.blur(_PLOT_SIGMA).right_angled, (_BLOCK, _BLOCK))
    of_block = _BLOCK_CORNERS * corners + _BLOCK_ONE_WAY * block.one_way + _BLOCK_CLUTTER * block.strength
    return float(np.interp(pixel_m, _PIXELS_M, _OFFSETS)) + neighbours + of_block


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
        return sum_by(self._ids, values, self.count) / np.maximum(self.size, 1)

    def means(self, cells: np.ndarray) -> np.ndarray:
        """Of a real or complex value per cell."""
        return self._mean(cells.ravel()[self._cells])

    def paint(self, values: np.ndarray) -> np.ndarray:
        """A value per shape as a mean per cell, in which the ground counts as 0."""
        sums = np.bincount(self._cells, values[self._ids], self._cell_shape[0] * self._cell_shape[1])
        return (sums / 4).astype(np.float32).reshape(self._cell_shape)

    def sides_m(self) -> tuple[np.ndarray, np.ndarray]:
        """Length and width of the rectangle with each shape's second moments."""
        y, x = (each - self._mean(each)[self._ids] for each in (self._rows, self._columns))
        length, width = moment_rectangle(self._mean(y * y), self._mean(x * x), self._mean(x * y))
        return self.pixel_m * length, self.pixel_m * width
