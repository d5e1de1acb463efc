"""Graph search over right-angle corners: closed contours, and the U and L shapes that stay open."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...geometry.ragged import ranges
from .linking import directions, lengths
from .rectangles import BACK, FRONT, LEFT, RIGHT, bounding_rectangles

# On a long kerb or a row of roofs every corner could follow every other; the nearest few keep the search linear.
_MAX_SUCCESSORS = 4


class Contours(NamedTuple):
    """Rectangles that span the segments found. A U lacks its front; an L its front and its right side."""

    closed: np.ndarray
    u_shapes: np.ndarray
    l_shapes: np.ndarray


def search_contours(segments: np.ndarray, ways: np.ndarray, points: np.ndarray, *, shortest_px: float) -> Contours:
    """Follow the corners of `find_corners` clockwise. Each is an L, two in a row a U, and a loop of four is closed."""
    walks = np.stack([segments, segments[:, [2, 3, 0, 1]]], axis=1).reshape(-1, 4)
    into, out = ways.T
    first, second = _successions(walks, ways, points, shortest_px)

    # Two U shapes close a loop when each leaves by the way that the other comes in by.
    key, wanted = into[first] * len(walks) + out[second], out[second] * len(walks) + into[first]
    order = np.argsort(key, kind="stable")
    one, other = ranges(np.searchsorted(key[order], wanted), np.searchsorted(key[order], wanted, "right"))
    other = order[other]
    once = into[first[one]] < np.minimum(out[second[one]], np.minimum(out[first[one]], out[first[other]]))
    one, other = one[once], other[once]
    ahead = _heading(walks, out[second[one]], out[first[one]], into[first[one]], out[first[other]])
    loop = [points[corner] for corner in (first[one], second[one], first[other], second[other])]
    closed = bounding_rectangles(ahead, (loop[0] + loop[1]) / 2, (loop[2] + loop[3]) / 2)
    closed[:, LEFT:] = bounding_rectangles(ahead, (loop[1] + loop[2]) / 2, (loop[3] + loop[0]) / 2)[:, LEFT:]

    ahead = _heading(walks, out[second], out[first], into[first])
    u_shapes = bounding_rectangles(ahead, walks[into[first], :2], walks[out[second], 2:])
    u_shapes[:, BACK] = bounding_rectangles(ahead, (points[first] + points[second]) / 2)[:, BACK]
    u_shapes[:, LEFT:] = bounding_rectangles(ahead, points[first], points[second])[:, LEFT:]

    ahead = _heading(walks, out, into)
    l_shapes = bounding_rectangles(ahead, points)
    l_shapes[:, FRONT] = bounding_rectangles(ahead, walks[out, 2:])[:, FRONT]
    l_shapes[:, RIGHT] = bounding_rectangles(ahead, walks[into, :2])[:, RIGHT]
    return Contours(closed, u_shapes, l_shapes)


def _successions(
    walks: np.ndarray, ways: np.ndarray, points: np.ndarray, shortest_px: float
) -> tuple[np.ndarray, np.ndarray]:
    """The graph's edges: pairs of corners of which the second lies further along the way that leaves the first."""
    # All the ways are laid end to end on one axis, so one sorted array serves every look-up.
    pitch = 4 * (lengths(walks).max(initial=0) + shortest_px)
    arrives, leaves = (way * pitch + ((points - walks[way, :2]) * directions(walks)[way]).sum(axis=1) for way in ways.T)
    order = np.argsort(arrives, kind="stable")
    nearest = np.searchsorted(arrives[order], leaves + shortest_px)
    beyond = np.searchsorted(arrives[order], (ways[:, 1] + 0.5) * pitch)
    first, second = ranges(nearest, np.clip(beyond, nearest, nearest + _MAX_SUCCESSORS))
    return first, order[second]


def _heading(walks: np.ndarray, *sides: np.ndarray) -> np.ndarray:
    """The direction of the first side that best fits all, each being a quarter turn before the last."""
    total = np.zeros(len(sides[0]), complex)
    for turns, side in enumerate(sides):
        step = walks[side, 2] - walks[side, 0] + 1j * (walks[side, 3] - walks[side, 1])
        total += step * np.abs(step) * 1j**turns
    return np.column_stack([total.real, total.imag]) / np.abs(total)[:, None]
