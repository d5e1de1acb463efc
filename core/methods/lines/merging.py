"""From rival rectangles to buildings: the best stay, their wings join them, and no two buildings overlap."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...runtime.jit import kernel
from .rectangles import BACK, FRONT, LEFT, RIGHT

# Shares of a rectangle's area that lie on earlier ones.
_REPEAT_SHARE, _WING_SHARE, _GRAZE_SHARE = 0.8, 0.2, 0.2
_WING_SCORE_SHARE = 0.8
_WING_LEVELS = 15.0
_PARALLEL_SINE = math.sin(math.radians(10))
_SNAP_PX, _NARROWEST_PX = 2.0, 3.0
# Wherever two rectangles overlap, a pixel of the earlier one has its centre this near to the later one.
_NEAR_PX = 2.0
_CLEARANCE_PX = 1e-3


class Layout(NamedTuple):
    """`cover` holds at each pixel 1 + the index of its rectangle, or 0.

    `building` holds for each rectangle the index of its building's first, or -1 if it was dropped.
    A building's `rectangles` all face the same way, unless every intersection was allowed.
    """

    rectangles: np.ndarray
    building: np.ndarray
    cover: np.ndarray


def lay_out(
    rectangles: np.ndarray,
    scores: np.ndarray,
    colours: np.ndarray,
    shape: tuple[int, int],
    *,
    wings: bool,
    overlaps: bool,
) -> Layout:
    """Place `rectangles` in their order on an image of `shape`, which serves as the spatial index.

    One that mostly repeats earlier ones is dropped. With `overlaps`, all others stay as they are. Otherwise one that
    grazes a building is trimmed clear of it, and one that cuts deeper is dropped, unless `wings` are wanted and it
    is like the rectangle that it meets in direction, colour and score.
    """
    layout = Layout(np.array(rectangles, order="C"), np.full(len(rectangles), -1), np.zeros(shape, np.int32))
    _place(*layout, np.ascontiguousarray(scores), np.ascontiguousarray(colours), wings, overlaps)
    return layout


@kernel
def _rows(box: np.ndarray, margin: float, rows: int) -> tuple[int, int]:
    middle = ((box[BACK] + box[FRONT]) * box[1] + (box[LEFT] + box[RIGHT]) * box[0]) / 2
    half = ((box[FRONT] - box[BACK]) * abs(box[1]) + (box[RIGHT] - box[LEFT]) * abs(box[0])) / 2 + 2 * margin
    return max(int(middle - half), 0), min(int(middle + half) + 1, rows)


@kernel
def _clip(start: float, step: float, low: float, high: float, first: float, last: float) -> tuple[float, float]:
    """Narrow `first`..`last` to where `start + t * step` lies within `low`..`high`; reversed if it never does."""
    if abs(step) < 1e-12:
        return (first, last) if low <= start < high else (1.0, 0.0)
    one, other = (low - start) / step, (high - start) / step
    return max(first, min(one, other)), min(last, max(one, other))


@kernel
def _columns(box: np.ndarray, margin: float, row: int, columns: int) -> tuple[int, int]:
    """The pixels of a row whose centres lie in the rectangle grown by `margin`."""
    first, last = _clip((row + 0.5) * box[1], box[0], box[BACK] - margin, box[FRONT] + margin, 0.0, float(columns))
    first, last = _clip((row + 0.5) * box[0], -box[1], box[LEFT] - margin, box[RIGHT] + margin, first, last)
    return (math.ceil(first - 0.5), math.ceil(last - 0.5)) if first < last else (0, 0)


@kernel
def _tally(box: np.ndarray, margin: float, cover: np.ndarray, counts: np.ndarray, met: np.ndarray) -> tuple[int, int]:
    """Count the pixels of each earlier rectangle under `box`. Returns how many were `met`, and the pixels in all."""
    found = pixels = 0
    top, bottom = _rows(box, margin, cover.shape[0])
    for row in range(top, bottom):
        first, last = _columns(box, margin, row, cover.shape[1])
        pixels += last - first
        for column in range(first, last):
            other = cover[row, column] - 1
            if other >= 0:
                if counts[other] == 0:
                    met[found] = other
                    found += 1
                counts[other] += 1
    return found, pixels


@kernel
def _face_as(box: np.ndarray, host: np.ndarray) -> None:
    """Turn `box` about its centre, by the least angle, so that it has the axes of `host`."""
    along, across = (box[BACK] + box[FRONT]) / 2, (box[LEFT] + box[RIGHT]) / 2
    depth, width = (box[FRONT] - box[BACK]) / 2, (box[RIGHT] - box[LEFT]) / 2
    cos, sin = box[0] * host[0] + box[1] * host[1], box[1] * host[0] - box[0] * host[1]
    along, across = along * cos - across * sin, along * sin + across * cos
    if abs(sin) > abs(cos):
        depth, width = width, depth
    box[0], box[1], box[BACK], box[FRONT] = host[0], host[1], along - depth, along + depth
    box[LEFT], box[RIGHT] = across - width, across + width


@kernel
def _trim(box: np.ndarray, other: np.ndarray) -> None:
    """Pull in the one side of `box` that clears it of `other` at the least loss."""
    back = left = math.inf
    front = right = -math.inf
    # The corners of what they share are the ends of each one's sides, clipped to the other.
    for turn in range(2):
        one, two = (box, other) if turn else (other, box)
        cos, sin = one[0] * two[0] + one[1] * two[1], one[1] * two[0] - one[0] * two[1]
        for side in range(4):
            u, v = one[FRONT if side == 1 else BACK], one[RIGHT if side == 3 else LEFT]
            du, dv = (0.0, one[RIGHT] - v) if side < 2 else (one[FRONT] - u, 0.0)
            x, y, dx, dy = u * cos - v * sin, u * sin + v * cos, du * cos - dv * sin, du * sin + dv * cos
            first, last = _clip(x, dx, two[BACK], two[FRONT], 0.0, 1.0)
            first, last = _clip(y, dy, two[LEFT], two[RIGHT], first, last)
            if first <= last:
                for t in (first, last):
                    along, across = (u + t * du, v + t * dv) if turn else (x + t * dx, y + t * dy)
                    back, front, left, right = (
                        min(back, along),
                        max(front, along),
                        min(left, across),
                        max(right, across),
                    )
    if back > front:
        return
    depth, width = box[FRONT] - box[BACK], box[RIGHT] - box[LEFT]
    min_loss, chosen, to = math.inf, BACK, 0.0
    for side, place in ((BACK, front), (FRONT, back), (LEFT, right), (RIGHT, left)):
        loss = abs(place - box[side]) * (width if side < LEFT else depth)
        if loss < min_loss:
            min_loss, chosen, to = loss, side, place
    box[chosen] = to + (_CLEARANCE_PX if chosen in (BACK, LEFT) else -_CLEARANCE_PX)


@kernel
def _place(
    boxes: np.ndarray,
    building: np.ndarray,
    cover: np.ndarray,
    scores: np.ndarray,
    colours: np.ndarray,
    wings: bool,
    overlaps: bool,
) -> None:
    counts, met = np.zeros(len(boxes), np.int64), np.empty(len(boxes), np.int64)
    for n in range(len(boxes)):
        box, own = boxes[n], n
        found, pixels = _tally(box, 0.0, cover, counts, met)
        host, taken, shared = met[0], 0, 0
        for other in met[:found]:
            host = other if counts[other] > counts[host] else host
        for other in met[:found]:
            taken += counts[other]
            shared += counts[other] * (building[other] == building[host])
            counts[other] = 0
        if taken >= _REPEAT_SHARE * pixels:
            continue
        if not overlaps:
            if wings and shared >= _WING_SHARE * pixels and scores[n] >= _WING_SCORE_SHARE * scores[building[host]]:
                cos, sin = (
                    box[0] * boxes[host, 0] + box[1] * boxes[host, 1],
                    box[1] * boxes[host, 0] - box[0] * boxes[host, 1],
                )
                unlike = 0.0
                for plane in range(colours.shape[1]):
                    unlike += abs(colours[n, plane] - colours[host, plane])
                if min(abs(cos), abs(sin)) <= _PARALLEL_SINE and unlike <= _WING_LEVELS:
                    own, taken = building[host], taken - shared
            if taken > _GRAZE_SHARE * pixels or not _fit_in(boxes, n, own, host, building, cover, counts, met):
                continue
        building[n] = own
        top, bottom = _rows(box, 0.0, cover.shape[0])
        for row in range(top, bottom):
            first, last = _columns(box, 0.0, row, cover.shape[1])
            for column in range(first, last):
                if cover[row, column] == 0:
                    cover[row, column] = n + 1


@kernel
def _fit_in(
    boxes: np.ndarray,
    n: int,
    own: int,
    host: int,
    building: np.ndarray,
    cover: np.ndarray,
    counts: np.ndarray,
    met: np.ndarray,
) -> bool:
    """Line rectangle `n` up with its `own` building and trim it clear of others. False if too little is left."""
    box = boxes[n]
    area = (box[FRONT] - box[BACK]) * (box[RIGHT] - box[LEFT])
    if own != n:
        _face_as(box, boxes[host])
    found, _ = _tally(box, _NEAR_PX + _SNAP_PX, cover, counts, met)
    for side in range(BACK, RIGHT + 1):
        for other in met[:found]:
            if building[other] == own and abs(box[side] - boxes[other, side]) <= _SNAP_PX:
                box[side] = boxes[other, side]
                break
    for other in met[:found]:
        counts[other] = 0
        if building[other] != own:
            _trim(box, boxes[other])
    whole = box if own == n else boxes[host]
    depth = min(box[FRONT], whole[FRONT]) - max(box[BACK], whole[BACK])
    width = min(box[RIGHT], whole[RIGHT]) - max(box[LEFT], whole[LEFT])
    return min(depth, width) >= _NARROWEST_PX and (box[FRONT] - box[BACK]) * (box[RIGHT] - box[LEFT]) >= 0.6 * area
