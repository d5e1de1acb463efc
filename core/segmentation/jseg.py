"""The steps of JSEG (Deng & Manjunath 2001): J-images, seeds and growing.

`colours` is shaped (rows, columns, 3), in a space where distance means difference. Labels are int32, 0 for none.
"""

from __future__ import annotations

import sys

import numpy as np

from ..runtime.jit import kernel
from .union_find import unite

ANY_ZONE = 0
# A fourth would reach under 1 % more pixels, and finds no more buildings.
_QUICK_SWEEPS = 3


def j_image(classes: np.ndarray, *, radius: int) -> np.ndarray:
    """J = (S_T - S_W) / S_W in a square window: the scatter of pixel positions in total, and within classes.

    It is 0 on a plain surface, near 0 on an even texture, and high where the classes lie apart, as at a boundary.
    """
    result = np.empty(classes.shape, np.float32)
    _j_values(np.pad(classes.astype(np.uint8, copy=False), radius, mode="reflect"), radius, result)
    return result


def label_connected(kinds: np.ndarray, *, min_px: int = 1) -> np.ndarray:
    """Number from 1 the 4-connected patches of each non-zero value of `kinds` that have at least `min_px` pixels."""
    labels = np.zeros(kinds.shape, np.int32)
    _connected(np.ascontiguousarray(kinds, np.int32), min_px, labels)
    return labels


def grow(
    seeds: np.ndarray,
    colours: np.ndarray,
    *,
    zones: np.ndarray | None = None,
    limit: float = np.inf,
    to_the_end: bool = False,
) -> np.ndarray:
    """Give each pixel to the seed that reaches it over the least summed squared difference in colour.

    Differences are from the seed's pixel where the path starts, so that nothing far away counts. A path takes no
    pixel that differs by over `limit`, and enters only the zone in which it starts and `ANY_ZONE`.
    Negative seeds are barriers. Paths are found in three sweeps over the image, so the end of a winding one may
    stay 0. With `to_the_end`, the sweeps go on until no pixel changes.
    """
    labels = np.pad(seeds.astype(np.int32, copy=False), 1, constant_values=-1)
    zones = np.zeros(0, np.int32) if zones is None else np.ascontiguousarray(zones, np.int32)
    flat = np.ascontiguousarray(colours, np.float32).ravel()
    # Large arrays come from numpy, which gets fresh memory from the system in larger and so cheaper pages.
    scratch = (
        np.empty((seeds.size + 1, 2), np.uint32),
        np.full(labels.size, np.inf, np.float32),
        np.empty(labels.size, np.uint32),
    )
    max_sweeps = sys.maxsize if to_the_end else _QUICK_SWEEPS
    _grow(labels.ravel(), seeds.shape[1], flat, zones.ravel(), float(limit) ** 2, max_sweeps, *scratch)
    return labels[1:-1, 1:-1]


@kernel
def _j_values(padded: np.ndarray, radius: int, result: np.ndarray) -> None:
    """Positions are measured from the window's centre, so S_T - S_W is the sum over classes of |sum|^2 / size.

    The sums are small integers, of which a vector register holds many.
    """
    side = 2 * radius + 1
    rows, columns = result.shape
    total = np.float32(side * side * (side * side - 1) / 6)
    last_seen = np.full(256, -side, np.int64)
    lines = np.empty((5, padded.shape[1]), np.int16)
    between = np.empty(columns, np.float32)
    count = lines[0]
    down = lines[1]
    size = lines[2]
    vertical = lines[3]
    horizontal = lines[4]
    for row in range(rows):
        for seen in range(0 if row == 0 else row + side - 1, row + side):
            for at in range(padded.shape[1]):
                last_seen[padded[seen, at]] = seen
        between.fill(0)
        for index in range(256):
            if last_seen[index] < row:
                continue
            lines.fill(0)
            for step in range(side):
                source = padded[row + step]
                offset = np.int16(step - radius)
                wanted = np.uint8(index)
                for at in range(len(source)):
                    count[at] += source[at] == wanted
                    down[at] += offset if source[at] == wanted else np.int16(0)
            for step in range(side):
                counts = count[step:]
                downs = down[step:]
                offset = np.int16(step - radius)
                for at in range(columns):
                    size[at] += counts[at]
                    vertical[at] += downs[at]
                    horizontal[at] += counts[at] * offset
            for at in range(columns):
                y = np.float32(vertical[at])
                x = np.float32(horizontal[at])
                between[at] += (y * y + x * x) / max(np.float32(size[at]), np.float32(1))
        for at in range(columns):
            result[row, at] = between[at] / max(total - between[at], np.float32(1))


@kernel
def _connected(kinds: np.ndarray, min_px: int, labels: np.ndarray) -> None:
    rows, columns = kinds.shape
    # Left empty, only as much of these takes memory as there are runs.
    parent = np.empty(rows * columns + 1, np.int32)
    size = np.empty(rows * columns + 1, np.int32)
    runs = size[0] = 0
    for row in range(rows):
        for column in range(columns):
            kind = kinds[row, column]
            if kind == 0:
                continue
            continues = column > 0 and kinds[row, column - 1] == kind
            if not continues:
                runs += 1
                parent[runs] = runs
                size[runs] = 0
            labels[row, column] = runs
            size[runs] += 1
            if row > 0 and kinds[row - 1, column] == kind and not (continues and kinds[row - 1, column - 1] == kind):
                unite(parent, runs, np.int64(labels[row - 1, column]))
    for run in range(runs, 0, -1):
        if parent[run] != run:
            size[parent[run]] += size[run]
    # From here `size` holds each run's final number. A run's parent always comes before it.
    count = 0
    for run in range(1, runs + 1):
        if parent[run] != run:
            size[run] = size[parent[run]]
        elif size[run] >= min_px:
            count += 1
            size[run] = count
        else:
            size[run] = 0
    for row in range(rows):
        for column in range(columns):
            labels[row, column] = size[np.uint32(labels[row, column])]


@kernel
def _grow(
    labels: np.ndarray,
    columns: int,
    colours: np.ndarray,
    zones: np.ndarray,
    limit: float,
    max_sweeps: int,
    free: np.ndarray,
    costs: np.ndarray,
    starts: np.ndarray,
) -> None:
    """Arrays are flat, and `labels` has a frame that the others lack. `zones` may be empty.

    Unsigned indices spare a test for wrapping.
    """
    width = columns + 2
    waiting = 0
    for row in range(len(labels) // width - 2):
        for column in range(columns):
            framed = np.uint32((row + 1) * width + column + 1)
            plain = np.uint32(row * columns + column)
            starts[framed] = plain
            free[np.uint32(waiting), 0] = framed
            free[np.uint32(waiting), 1] = plain
            costs[framed] = 0 if labels[framed] > 0 else np.inf
            waiting += labels[framed] == 0
    last_change = 0
    for sweep in range(max_sweeps):
        # Sweeps run forward and backward in turns, so it takes two without a change to show that none is left.
        if sweep > last_change + 2:
            break
        way = 1 - 2 * (sweep % 2)
        for turn in range(waiting):
            entry = np.uint32(turn if way > 0 else waiting - 1 - turn)
            framed = free[entry, 0]
            plain = free[entry, 1]
            for step in (way, way * width):
                source = np.uint32(framed - step)
                if costs[source] >= costs[framed]:
                    continue
                start = starts[source]
                squares = np.float32(0)
                for band in range(3):
                    difference = colours[np.uint32(3 * plain + band)] - colours[np.uint32(3 * start + band)]
                    squares += difference * difference
                allowed = len(zones) == 0 or (zones[plain] == ANY_ZONE) | (zones[plain] == zones[start])
                if allowed & (squares <= limit) & (costs[source] + squares < costs[framed]):
                    labels[framed] = labels[source]
                    costs[framed] = costs[source] + squares
                    starts[framed] = start
                    last_change = sweep
