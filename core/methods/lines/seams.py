"""Line segments of a whole raster from those of its tiles: none lost, doubled or cut at a seam."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ...tiles.window import Window
from .linking import directions, lengths

# Neighbours may fit a line that runs along their seam to either side of it, so both report what is this near.
_SHARED_PX = 1.0
_SIDEWAYS_PX = 1.5
_PARALLEL_SINE = math.sin(math.radians(10))
_STUB_PX = 3.0


def clip(segments: np.ndarray, window: Window, *, margin_px: float = 0) -> np.ndarray:
    """The parts of segments, rows of (x0, y0, x1, y1), that lie within `margin_px` of the window."""
    start, step = segments[:, :2], segments[:, 2:] - segments[:, :2]
    low, high = np.subtract((window.left, window.top), margin_px), np.add((window.right, window.bottom), margin_px)
    one, other = ((bound - start) / np.where(step == 0, 1e-12, step) for bound in (low, high))
    first = np.minimum(one, other).max(axis=1, initial=0, keepdims=True)
    last = np.maximum(one, other).min(axis=1, initial=1, keepdims=True)
    return np.hstack([start + first * step, start + last * step])[(last - first).ravel() > 1e-9]


def stitch(tiles: Iterable[tuple[Window, np.ndarray]], whole: Window) -> Iterator[np.ndarray]:
    """Yield arrays of finished segments, given each tile of `whole`, row by row, with the segments in and around it.

    Positions are on the whole grid. Only segments that touch the seams of the current row of tiles are held.
    """
    waiting = np.empty((0, 4))
    for core, found in tiles:
        passed = waiting[:, 1::2].max(axis=1) < core.top - _SHARED_PX
        yield _without_stubs(waiting[passed])
        segments = clip(clip(found, core, margin_px=_SHARED_PX), whole)
        x, y = segments[:, ::2], segments[:, 1::2]
        clearance = np.hstack([x - core.left, core.right - x, y - core.top, core.bottom - y]).min(axis=1)
        yield segments[clearance > _SHARED_PX]
        waiting = _fuse_arrivals(waiting[~passed], segments[clearance <= _SHARED_PX])
    yield _without_stubs(waiting)


def _without_stubs(segments: np.ndarray) -> np.ndarray:
    return segments[lengths(segments) >= _STUB_PX]


def _fuse_arrivals(earlier: np.ndarray, arrivals: np.ndarray) -> np.ndarray:
    """Both sets, with each arrival fused with those earlier segments that it overlaps on one line."""
    earlier, fresh = earlier.copy(), []
    for segment in arrivals:
        low, high = (
            np.minimum(segment[:2], segment[2:]) - _SIDEWAYS_PX,
            np.maximum(segment[:2], segment[2:]) + _SIDEWAYS_PX,
        )
        near = (np.minimum(earlier[:, :2], earlier[:, 2:]) <= high) & (
            np.maximum(earlier[:, :2], earlier[:, 2:]) >= low
        )
        absorbed = []
        for index in np.flatnonzero(near.all(axis=1)):
            fused = _fuse(earlier[index], segment)
            if fused is not None:
                segment = fused
                absorbed.append(index)
        if absorbed:
            earlier = np.vstack([np.delete(earlier, absorbed, axis=0), segment])
        else:
            fresh.append(segment)
    return np.vstack([earlier, *fresh])


def _fuse(one: np.ndarray, other: np.ndarray) -> np.ndarray | None:
    pair = np.stack([one, other])
    (ax, ay), (bx, by) = directions(pair)
    ends = pair.reshape(4, 2)
    along = ends @ (ax, ay)
    overlap = min(along[:2].max(), along[2:].max()) - max(along[:2].min(), along[2:].min())
    if abs(ax * by - ay * bx) > _PARALLEL_SINE or overlap <= 0:
        return None
    fused = ends[[along.argmin(), along.argmax()]].ravel()
    dx, dy = directions(fused[None])[0]
    return fused if np.abs((ends - fused[:2]) @ (-dy, dx)).max() <= _SIDEWAYS_PX else None
