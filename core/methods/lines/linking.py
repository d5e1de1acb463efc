"""Relations between neighbouring segments: collinear links and right-angle junctions.

Segments are rows of (x0, y0, x1, y1) in pixels.
"""

from __future__ import annotations

import math

import numpy as np

from ...geometry.ragged import ranges
from ...runtime.jit import kernel
from ...segmentation.union_find import root_of

_COLLINEAR_SINE = math.sin(math.radians(10))
_SIDEWAYS_PX = 2.0
_RIGHT_ANGLE_COSINE = math.sin(math.radians(15))
_SMALLEST_CELL_PX = 4.0


def lengths(segments: np.ndarray) -> np.ndarray:
    """The length of each segment in pixels."""
    return np.hypot(segments[:, 2] - segments[:, 0], segments[:, 3] - segments[:, 1])


def directions(segments: np.ndarray) -> np.ndarray:
    """Unit vectors from each segment's start to its end."""
    return (segments[:, 2:] - segments[:, :2]) / lengths(segments)[:, None]


def neighbours(segments: np.ndarray, reach_px: float) -> np.ndarray:
    """Index pairs, shaped (n, 2), that include every pair of which one ends within `reach_px` of the other.

    Segments are filed in a grid of cells, so the cost grows with their number and not with its square.
    A pair may come in both orders.
    """
    if not len(segments):
        return np.empty((0, 2), np.int64)
    steps = np.ceil(lengths(segments) / _SMALLEST_CELL_PX).astype(np.int64) + 1
    owner, step = ranges(0 * steps, steps)
    share = step / np.maximum(steps - 1, 1)[owner]
    size = reach_px + _SMALLEST_CELL_PX / 2
    x, y = ((segments[owner, i] + share * (segments[:, i + 2] - segments[:, i])[owner]) / size for i in (0, 1))
    column, row = (np.floor(each).astype(np.int64) for each in (x, y))
    columns = int(np.ptp(column)) + 3
    cell = (row - row.min() + 1) * columns + column - column.min() + 1
    ends = np.column_stack([cell[np.cumsum(steps) - steps], cell[np.cumsum(steps) - 1]])
    starts = np.concatenate([[0], np.cumsum(np.bincount(cell, minlength=cell.max() + columns + 2))])
    room = sum(int((starts[ends + down + 2] - starts[ends + down - 1]).sum()) for down in (-columns, 0, columns))
    pairs = np.empty((room, 2), np.int64)
    return pairs[: _pair_up(ends, columns, starts, owner[np.argsort(cell)], np.full(len(segments), -1), pairs)]


def link_collinear(segments: np.ndarray, *, widest_gap_px: float) -> np.ndarray:
    """Replace pieces of one straight edge by one segment, the closest pieces first.

    Two are linked when they are within 10 degrees and 2 pixels sideways of each other, and their gap is no wider
    than the shorter of them or than `widest_gap_px`.
    """
    pairs = neighbours(segments, widest_gap_px)
    gaps = np.empty(len(pairs))
    _measure_gaps(segments, pairs, float(widest_gap_px), gaps)
    pairs, gaps = pairs[gaps < np.inf], gaps[gaps < np.inf]
    linked, parent = segments.copy(), np.arange(len(segments))
    _link(linked, pairs[np.argsort(gaps.round(6), kind="stable")], float(widest_gap_px), parent)
    return linked[parent == np.arange(len(segments))]


def find_corners(segments: np.ndarray, *, reach_px: float, shortest_leg_px: float) -> tuple[np.ndarray, np.ndarray]:
    """Right-angle junctions, as the turns of a clockwise walk round a roof (with y down).

    Segment `i` can be walked forwards, as way `2 i`, or backwards, as way `2 i + 1`. Returns each corner's ways
    (in, out) and its (x, y). Segments meet within 15 degrees of square and at most `reach_px` beyond their ends;
    a T gives two corners.
    """
    first, second = neighbours(segments, math.sqrt(2) * reach_px).T
    length, (dx, dy) = lengths(segments), directions(segments).T
    square = np.abs(dx[first] * dx[second] + dy[first] * dy[second]) <= _RIGHT_ANGLE_COSINE
    first, second = first[square], second[square]
    first, second = np.divmod(np.unique(np.minimum(first, second) * len(dx) + np.maximum(first, second)), len(dx))
    into, out = np.concatenate([first, second]), np.concatenate([second, first])

    turn = dx[into] * dy[out] - dy[into] * dx[out]
    x, y = (segments[out, :2] - segments[into, :2]).T
    along_in, along_out = (x * dy[out] - y * dx[out]) / turn, (x * dy[into] - y * dx[into]) / turn
    points = segments[into, :2] + along_in[:, None] * np.column_stack([dx[into], dy[into]])
    ways, places = [], []
    for backwards in (False, True):
        leaves_backwards = (turn < 0) != backwards
        leg_in = length[into] - along_in if backwards else along_in
        leg_out = np.where(leaves_backwards, along_out, length[out] - along_out)
        meets = (np.minimum(leg_in, leg_out) >= shortest_leg_px) & (leg_in <= length[into] + reach_px)
        meets &= leg_out <= length[out] + reach_px
        ways.append(np.column_stack([2 * into + backwards, 2 * out + leaves_backwards])[meets])
        places.append(points[meets])
    return np.concatenate(ways), np.concatenate(places)


@kernel
def _pair_up(
    ends: np.ndarray, columns: int, starts: np.ndarray, filed: np.ndarray, seen_by: np.ndarray, pairs: np.ndarray
) -> int:
    count = 0
    for i in range(len(ends)):
        seen_by[i] = i
        for end in range(2):
            for middle in range(ends[i, end] - columns, ends[i, end] + columns + 1, columns):
                for slot in range(starts[middle - 1], starts[middle + 2]):
                    if seen_by[filed[slot]] != i:
                        seen_by[filed[slot]] = i
                        pairs[count, 0], pairs[count, 1] = i, filed[slot]
                        count += 1
    return count


@kernel
def _gap(segments: np.ndarray, i: int | np.int64, j: int | np.int64, widest: float) -> float:
    """The gap between two segments (negative where they overlap), or infinity if they may not be linked."""
    ax, ay = segments[i, 2] - segments[i, 0], segments[i, 3] - segments[i, 1]
    bx, by = segments[j, 2] - segments[j, 0], segments[j, 3] - segments[j, 1]
    a2, b2 = ax * ax + ay * ay, bx * bx + by * by
    if (ax * by - ay * bx) ** 2 > _COLLINEAR_SINE**2 * a2 * b2:
        return math.inf
    if a2 < b2:
        i, j, ax, ay, bx, by, a2, b2 = j, i, bx, by, ax, ay, b2, a2
    longer = math.sqrt(a2)
    x, y = segments[j, 0] - segments[i, 0], segments[j, 1] - segments[i, 1]
    sideways = max(abs(x * ay - y * ax), abs((x + bx) * ay - (y + by) * ax)) / longer
    start, end = (x * ax + y * ay) / longer, ((x + bx) * ax + (y + by) * ay) / longer
    gap = max(min(start, end) - longer, -max(start, end))
    # Segments that run side by side are the two flanks of a wall or a kerb, not pieces of one edge.
    return gap if sideways <= _SIDEWAYS_PX and -_SIDEWAYS_PX <= gap <= min(math.sqrt(b2), widest) else math.inf


@kernel
def _measure_gaps(segments: np.ndarray, pairs: np.ndarray, widest: float, gaps: np.ndarray) -> None:
    for n in range(len(pairs)):
        gaps[n] = _gap(segments, pairs[n, 0], pairs[n, 1], widest)


@kernel
def _link(segments: np.ndarray, pairs: np.ndarray, widest: float, parent: np.ndarray) -> None:
    for n in range(len(pairs)):
        i, j = np.int64(root_of(parent, pairs[n, 0])), np.int64(root_of(parent, pairs[n, 1]))
        # Judged again as they now are, so that links cannot creep round a bend.
        if i == j or _gap(segments, i, j, widest) == math.inf:
            continue
        # The least-squares line through two uniform rods.
        mass = sx = sy = spread = skew = 0.0
        for k in (i, j):
            dx, dy = segments[k, 2] - segments[k, 0], segments[k, 3] - segments[k, 1]
            x, y = segments[k, 0] + dx / 2 - segments[i, 0], segments[k, 1] + dy / 2 - segments[i, 1]
            length = math.sqrt(dx * dx + dy * dy)
            mass, sx, sy = mass + length, sx + length * x, sy + length * y
            spread += length * (x * x - y * y + (dx * dx - dy * dy) / 12)
            skew += 2 * length * (x * y + dx * dy / 12)
        angle = math.atan2(skew - 2 * sx * sy / mass, spread - (sx * sx - sy * sy) / mass) / 2
        x, y, dx, dy = segments[i, 0] + sx / mass, segments[i, 1] + sy / mass, math.cos(angle), math.sin(angle)
        low = high = 0.0
        for k in (i, j):
            for end in (0, 2):
                along = (segments[k, end] - x) * dx + (segments[k, end + 1] - y) * dy
                low, high = min(low, along), max(high, along)
        segments[i, 0], segments[i, 1] = x + low * dx, y + low * dy
        segments[i, 2], segments[i, 3] = x + high * dx, y + high * dy
        parent[j] = i
