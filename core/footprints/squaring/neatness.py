"""How neat an outline looks, judged from its shape alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...geometry.ragged import sum_by
from .circles import CIRCLE_VERTICES
from .plane import Rings, distance_to_segment
from .settings import Mode

_EXACT = np.radians(0.1)
_NEARLY = np.radians(12)
_SLIGHT = 0.55
_REGULAR_SHARE = 0.6


class Neatness(NamedTuple):
    """Per polygon."""

    corners: np.ndarray
    blemishes: np.ndarray
    """Corners too slight to be worth drawing, and corners that just miss being square."""
    circles: np.ndarray
    regular: np.ndarray
    """Whether most of the outline is circles, or walls square to the next or the one before."""


def neatness_of(rings: Rings, detail: np.ndarray, mode: Mode) -> Neatness:
    """`detail` is the size of the smallest feature worth drawing, per polygon."""
    count = len(detail)
    turn = np.angle(rings.sides * rings.sides[rings.before].conj())
    # A vertex that is only there for a neighbour is no corner.
    is_corner = np.abs(turn) > 1e-6
    rings = rings.keeping(is_corner)
    turn = turn[is_corner]
    points = rings.points
    polygon = rings.polygon[rings.ring]
    length = np.abs(rings.sides)
    bulge = distance_to_segment(points, points[rings.before], points[rings.after]) / detail[polygon]
    corners = np.bincount(polygon, minlength=count)
    step = np.pi / 4 if mode is Mode.DIAGONALS else np.pi / 2
    miss = np.abs(np.abs(turn) - step * np.clip(np.rint(np.abs(turn) / step), 1, np.pi / step - 1))
    squared = (miss < _EXACT) | (miss[rings.after] < _EXACT)
    is_circle = np.zeros(len(rings.polygon), bool)
    if mode is Mode.CIRCLES:
        uneven = (np.abs(turn - turn[rings.after]) > _EXACT) | (np.abs(length / length[rings.after] - 1) > 0.01)
        is_circle = (np.diff(rings.bounds) >= CIRCLE_VERTICES) & ~np.logical_or.reduceat(uneven, rings.bounds[:-1])
    on_circle = is_circle[rings.ring]
    regular = sum_by(polygon, length * ((squared | on_circle) - _REGULAR_SHARE), count) > 0

    # Tracing makes every corner square, and drawing by eye none. With some of each, the others are likely meant.
    square_corners = sum_by(polygon, miss < _EXACT, count)
    strictness = np.where((square_corners > 1) & (square_corners < corners), 0.3, 1)[polygon]
    blemished = bulge < _SLIGHT * strictness
    if mode is Mode.ANY_ANGLE:
        regular[:] = True
    else:
        blemished |= (miss < _NEARLY * strictness) & ~(squared & squared[rings.before])
    blemishes = sum_by(polygon, blemished & ~on_circle, count)
    return Neatness(corners, blemishes, sum_by(rings.polygon, is_circle, count), regular)


def worth_redrawing(old: Neatness, new: Neatness, block: np.ndarray) -> np.ndarray:
    """Per polygon: whether its block, the polygons that touch, is clearly better drawn the new way.

    Leaving the others alone is what keeps a second run from moving an outline by another tolerance.
    """

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(block, values)[block]

    mended = total(old.blemishes - new.blemishes)
    neater = (2 * mended > total(old.blemishes)) & (10 * mended >= total(old.corners))
    # A blemish or two is the price of common walls, or of an odd shape, unless a lone building comes out perfect.
    perfect = (np.bincount(block)[block] == 1) & new.regular & (new.blemishes == 0)
    neater &= perfect | (mended >= 3)
    much_simpler = (old.corners >= 16) & (old.corners > 2 * new.corners)
    simpler = (2 * total(new.corners) <= total(old.corners)) | (total(much_simpler) > 0)
    return neater | simpler | (total(new.circles) > total(old.circles))
