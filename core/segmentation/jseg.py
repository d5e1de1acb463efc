"""The steps of JSEG (Deng & Manjunath 2001): colour classes, J-images, seeds and growing.

`colours` is shaped (rows, columns, 3), in a space where distance means difference. Labels are int32, 0 for none.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..runtime.jit import kernel

ANY_ZONE = 0
_SWEEPS = 4


def colour_classes(colours: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """The uint8 index of each pixel's nearest colour in `palette`, shaped (classes, 3)."""
    return _nearest(np.ascontiguousarray(colours, np.float32), np.array(palette, np.float32))


def j_image(classes: np.ndarray, *, radius: int) -> np.ndarray:
    """J = (S_T - S_W) / S_W in a square window: the scatter of pixel positions in total, and within classes.

    It is 0 on a plain surface, near 0 on an even texture, and high where the classes lie apart, as at a boundary.
    """
    return _j_values(np.pad(classes.astype(np.uint8, copy=False), radius, mode="reflect"), radius)


def label_connected(kinds: np.ndarray, *, min_px: int = 1) -> np.ndarray:
    """Number from 1 the 4-connected patches of each non-zero value of `kinds` that have at least `min_px` pixels."""
    return _connected(np.ascontiguousarray(kinds, np.int32), min_px)


def grow(
    seeds: np.ndarray, colours: np.ndarray, *, zones: np.ndarray | None = None, limit: float = np.inf
) -> np.ndarray:
    """Give each pixel to the seed that reaches it over the least summed squared difference in colour.

    Differences are from the seed's pixel where the path starts, so that nothing far away counts. A path takes no
    pixel that differs by over `limit`, and enters only the zone in which it starts and `ANY_ZONE`.
    Negative seeds are barriers. Paths are found in a few sweeps, so the end of a winding one may stay 0.
    """
    labels = np.pad(seeds.astype(np.int32, copy=False), 1, constant_values=-1)
    zones = np.zeros(0, np.int32) if zones is None else np.ascontiguousarray(zones, np.int32)
    flat = np.ascontiguousarray(colours, np.float32).ravel()
    _grow(labels.ravel(), seeds.shape[1], flat, zones.ravel(), float(limit) ** 2)
    return labels[1:-1, 1:-1]


@kernel
def root_of(parent: np.ndarray, member: Any) -> int:
    """The representative of `member` in a union-find forest."""
    while parent[member] != member:
        parent[member] = parent[parent[member]]
        member = parent[member]
    return member


@kernel
def _nearest(colours: np.ndarray, palette: np.ndarray) -> np.ndarray:
    rows, columns, _ = colours.shape
    classes = np.zeros((rows, columns), np.uint8)
    # A row at a time, band by band, so that the inner loop vectorises.
    one, two, three = np.empty(columns, np.float32), np.empty(columns, np.float32), np.empty(columns, np.float32)
    best = np.empty(columns, np.int32)
    for row in range(rows):
        for at in range(columns):
            one[at], two[at], three[at] = colours[row, at, 0], colours[row, at, 1], colours[row, at, 2]
            best[at] = 2**31 - 1
        for index in range(len(palette)):
            first, second, third = palette[index, 0], palette[index, 1], palette[index, 2]
            for at in range(columns):
                a, b, c = one[at] - first, two[at] - second, three[at] - third
                # The distance's bits rise with it, so the index can ride in the lowest eight.
                best[at] = min(best[at], np.int32(np.float32(a * a + b * b + c * c).view(np.int32) & ~255 | index))
        for at in range(columns):
            classes[row, at] = best[at] & 255
    return classes


@kernel
def _j_values(padded: np.ndarray, radius: int) -> np.ndarray:
    side = 2 * radius + 1
    rows, columns = padded.shape[0] - side + 1, padded.shape[1] - side + 1
    total = np.float32(side * side * (side * side - 1) / 6)
    result = np.empty((rows, columns), np.float32)
    present = np.zeros(256, np.bool_)
    lines = np.empty((6, padded.shape[1]), np.float32)
    count, down, size, vertical, horizontal, between = lines[0], lines[1], lines[2], lines[3], lines[4], lines[5]
    for row in range(rows):
        for at in range(padded.shape[1]):
            for step in range(side if row == 0 else 1):
                present[padded[row + side - 1 - step, at]] = True
        between[:] = 0
        for index in range(256):
            if not present[index]:
                continue
            lines[:5] = 0
            for step in range(side):
                source, offset, wanted = padded[row + step], np.float32(step - radius), np.uint8(index)
                for at in range(len(source)):
                    hit = np.float32(source[at] == wanted)
                    count[at] += hit
                    down[at] += hit * offset
            for step in range(side):
                counts, downs, offset = count[step:], down[step:], np.float32(step - radius)
                for at in range(columns):
                    size[at] += counts[at]
                    vertical[at] += downs[at]
                    horizontal[at] += counts[at] * offset
            # Positions are measured from the window's centre, so S_T - S_W is the sum of |sum|^2 / size.
            for at in range(columns):
                moment = vertical[at] * vertical[at] + horizontal[at] * horizontal[at]
                between[at] += moment / max(size[at], np.float32(1))
        for at in range(columns):
            result[row, at] = between[at] / max(total - between[at], np.float32(1))
    return result


@kernel
def _connected(kinds: np.ndarray, least: int) -> np.ndarray:
    rows, columns = kinds.shape
    labels = np.zeros((rows, columns), np.int32)
    # Left empty, only as much of these takes memory as there are runs.
    parent, size = np.empty(rows * columns + 1, np.int32), np.empty(rows * columns + 1, np.int32)
    runs = size[0] = 0
    for row in range(rows):
        for column in range(columns):
            kind = kinds[row, column]
            if kind == 0:
                continue
            continues = column > 0 and kinds[row, column - 1] == kind
            if not continues:
                runs += 1
                parent[runs], size[runs] = runs, 0
            labels[row, column] = runs
            size[runs] += 1
            if row > 0 and kinds[row - 1, column] == kind and not (continues and kinds[row - 1, column - 1] == kind):
                one, other = root_of(parent, runs), root_of(parent, np.int64(labels[row - 1, column]))
                parent[max(one, other)] = min(one, other)
    for run in range(runs, 0, -1):
        if parent[run] != run:
            size[parent[run]] += size[run]
    # From here `size` holds each run's final number. A run's parent always comes before it.
    count = 0
    for run in range(1, runs + 1):
        if parent[run] != run:
            size[run] = size[parent[run]]
        elif size[run] >= least:
            count += 1
            size[run] = count
        else:
            size[run] = 0
    for row in range(rows):
        for column in range(columns):
            labels[row, column] = size[labels[row, column]]
    return labels


@kernel
def _grow(labels: np.ndarray, columns: int, colours: np.ndarray, zones: np.ndarray, limit: float) -> None:
    """Arrays are flat, and `labels` has a frame that the others lack. `zones` may be empty.

    Unsigned indices spare a test for wrapping.
    """
    width = columns + 2
    free, costs = np.empty((np.count_nonzero(labels == 0), 2), np.uint32), np.zeros(len(labels), np.float32)
    starts = np.empty(len(labels), np.uint32)
    waiting = 0
    for row in range(len(labels) // width - 2):
        for column in range(columns):
            framed, plain = np.uint32((row + 1) * width + column + 1), np.uint32(row * columns + column)
            starts[framed] = plain
            if labels[framed] == 0:
                free[waiting, 0], free[waiting, 1], costs[framed] = framed, plain, np.inf
                waiting += 1
    for sweep in range(_SWEEPS):
        way = 1 - 2 * (sweep % 2)
        for turn in range(waiting):
            entry = np.uint32(turn if way > 0 else waiting - 1 - turn)
            framed, plain = free[entry, 0], free[entry, 1]
            for step in (way, way * width):
                source = np.uint32(framed - step)
                if costs[source] >= costs[framed] or labels[source] <= 0:
                    continue
                start, squares = starts[source], np.float32(0)
                for band in range(3):
                    difference = colours[np.uint32(3 * plain + band)] - colours[np.uint32(3 * start + band)]
                    squares += difference * difference
                allowed = len(zones) == 0 or (zones[plain] == ANY_ZONE) | (zones[plain] == zones[start])
                if allowed & (squares <= limit) & (costs[source] + squares < costs[framed]):
                    labels[framed], costs[framed], starts[framed] = labels[source], costs[source] + squares, start
