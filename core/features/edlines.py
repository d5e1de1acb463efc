"""EDLines (Akinlar and Topal 2011): straight segments fitted to edge chains and validated against chance."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy.special import bdtrc

from ..runtime.jit import kernel
from .edge_drawing import Chains, draw_edges

# The number of tests is that of one 512 x 512 image whatever the array's size, so that tiling changes no verdict.
_TESTS = float(512 * 512) ** 2
_CHANCE = 1 / 8
_TAN_TOLERANCE = math.tan(math.pi * _CHANCE)
_TABLE_SIZE = 512
_BANDS = 4
_END_PX = 2
_MAX_STRAYS = 4
_WIDEST_KINK_PX = 6


def detect_lines(
    image: np.ndarray,
    *,
    valid: np.ndarray | None = None,
    gradient_threshold: int = 36,
    anchor_threshold: int = 8,
    shortest_px: int = 9,
    tolerance_px: float = 1.0,
    false_alarms: float = 1.0,
) -> np.ndarray:
    """Return the line segments of a uint8 image, shaped (rows, columns), as rows of (x0, y0, x1, y1).

    A pixel's centre lies at (column + 0.5, row + 0.5). `false_alarms` is the number of segments that may pass
    in 512 x 512 pixels of white noise; infinity skips the validation.
    """
    chains = draw_edges(
        image,
        valid=valid,
        gradient_threshold=gradient_threshold,
        anchor_threshold=anchor_threshold,
        shortest_px=shortest_px + 1,
    )
    segments = split_chains(chains, shortest_px=shortest_px, tolerance_px=tolerance_px)
    return segments[are_meaningful(segments, image, false_alarms=false_alarms)]


def split_chains(chains: Chains, *, shortest_px: int = 9, tolerance_px: float = 1.0) -> np.ndarray:
    """Cut chains into least-squares segments of at least `shortest_px` points, which keep within `tolerance_px`."""
    if shortest_px < 2:
        raise ValueError("shortest_px must be at least 2")
    segments = np.empty((len(chains.points) // shortest_px, 4))
    return segments[: _split(chains.points, chains.starts, int(shortest_px), float(tolerance_px), segments)]


def are_meaningful(segments: np.ndarray, image: np.ndarray, *, false_alarms: float = 1.0) -> np.ndarray:
    """The Helmholtz principle: whether more pixels are aligned with each segment than white noise would give.

    A pixel is aligned when the gradient of the unsmoothed `image` points within 22.5 degrees of the segment's brighter
    side, which has a chance of 1 in 8. Bands one to four pixels wide are tried, for sharp and for blurred edges, with
    and without the segment's ends, where a corner bends the gradient.
    """
    meaningful = np.zeros(len(segments), bool)
    _validate(
        np.ascontiguousarray(segments, float), np.ascontiguousarray(image), _min_aligned(false_alarms), meaningful
    )
    return meaningful


@lru_cache(maxsize=8)
def _min_aligned(false_alarms: float) -> np.ndarray:
    """For each number of pixels, how many must be aligned; one more than there are, if no number will do."""
    total, aligned = np.arange(_TABLE_SIZE)[:, None], np.arange(_TABLE_SIZE // 2)
    expected = _TESTS * bdtrc(np.minimum(aligned - 1, total), total, _CHANCE)
    return np.argmax(expected <= false_alarms, axis=1)


@kernel
def _fit(count: int, sx: float, sy: float, sxx: float, sxy: float, syy: float) -> tuple[float, float, float, float]:
    """The centre and unit direction of the total least-squares line through points with these sums."""
    x, y = sx / count, sy / count
    spread, skew = (sxx - sx * x) - (syy - sy * y), 2 * (sxy - sx * y)
    radius = math.sqrt(spread * spread + skew * skew)
    dx, dy = (radius + spread, skew) if spread >= 0 else (skew, radius - spread)
    norm = math.sqrt(dx * dx + dy * dy)
    return (x, y, dx / norm, dy / norm) if norm > 0 else (x, y, 1.0, 0.0)


@kernel
def _split(points: np.ndarray, starts: np.ndarray, shortest: int, tolerance: float, segments: np.ndarray) -> int:
    found = 0
    for chain in range(len(starts) - 1):
        first, end, first_of_chain = starts[chain], starts[chain + 1], found
        while end - first >= shortest:
            # Sums are relative to the first point: exact far from the origin, and the same in any tile.
            x0, y0 = points[first, 0], points[first, 1]
            sx = sy = sxx = sxy = syy = 0.0
            for i in range(first, first + shortest):
                u, v = points[i, 0] - x0, points[i, 1] - y0
                sx, sy, sxx, sxy, syy = sx + u, sy + v, sxx + u * u, sxy + u * v, syy + v * v
            count, last = shortest, first + shortest - 1
            x, y, dx, dy = _fit(count, sx, sy, sxx, sxy, syy)
            squares = dy * dy * (sxx - sx * x) - 2 * dx * dy * (sxy - sx * y) + dx * dx * (syy - sy * y)
            if squares > count * (tolerance / 2) ** 2 or abs(x * dy - y * dx) > tolerance:
                first += 1
                continue
            for i in range(last + 1, end):
                u, v = points[i, 0] - x0, points[i, 1] - y0
                if abs((u - x) * dy - (v - y) * dx) <= tolerance:
                    sx, sy, sxx, sxy, syy = sx + u, sy + v, sxx + u * u, sxy + u * v, syy + v * v
                    count, last = count + 1, i
                    if count % 4 == 0:
                        x, y, dx, dy = _fit(count, sx, sy, sxx, sxy, syy)
                elif i - last > _MAX_STRAYS:
                    break
            x, y, dx, dy = _fit(count, sx, sy, sxx, sxy, syy)
            head, tail = -x * dx - y * dy, (points[last, 0] - x0 - x) * dx + (points[last, 1] - y0 - y) * dy
            # A chain that doubles back along itself fits a line too, but one of no length.
            if abs(tail - head) >= shortest / 2:
                # The end points stand for whole pixels.
                outward = math.copysign(0.5, tail - head)
                head, tail = head - outward, tail + outward
                segments[found, 0], segments[found, 1] = x0 + x + head * dx, y0 + y + head * dy
                segments[found, 2], segments[found, 3] = x0 + x + tail * dx, y0 + y + tail * dy
                if found == first_of_chain or not _join(segments[found - 1], segments[found], 1.5 * tolerance):
                    found += 1
            first = last + 1
    return found


@kernel
def _join(earlier: np.ndarray, later: np.ndarray, tolerance: float) -> bool:
    """Extend `earlier` to the end of `later` if only a kink of the chain parts them."""
    gap_x, gap_y = later[0] - earlier[2], later[1] - earlier[3]
    dx, dy = later[2] - earlier[0], later[3] - earlier[1]
    length = math.sqrt(dx * dx + dy * dy)
    if gap_x * gap_x + gap_y * gap_y > _WIDEST_KINK_PX**2 or gap_x * dx + gap_y * dy <= -length:
        return False
    for x, y in ((earlier[2], earlier[3]), (later[0], later[1])):
        x, y = x - earlier[0], y - earlier[1]
        if abs(x * dy - y * dx) > tolerance * length or not 0 < x * dx + y * dy < length * length:
            return False
    earlier[2], earlier[3] = later[2], later[3]
    return True


@kernel
def _validate(segments: np.ndarray, image: np.ndarray, min_aligned: np.ndarray, meaningful: np.ndarray) -> None:
    rows, columns = image.shape
    # Pixels, and those aligned to the left and to the right, in each band of the body, the head and the tail.
    counts = np.empty((3, _BANDS, 3), np.int64)
    for n in range(len(segments)):
        counts.fill(0)
        x0, y0 = segments[n, 0], segments[n, 1]
        dx, dy = segments[n, 2] - x0, segments[n, 3] - y0
        steep = abs(dy) > abs(dx)
        along, across, run, rise = (y0, x0, dy, dx) if steep else (x0, y0, dx, dy)
        if run == 0:
            continue
        slope = rise / run
        stretch = math.sqrt(1 + slope * slope)
        first, last = int(min(along, along + run)), int(max(along, along + run))
        for step in range(first, last + 1):
            part = 1 if step < first + _END_PX else 2 if step > last - _END_PX else 0
            middle = across + (step + 0.5 - along) * slope
            for side in range(int(middle - _BANDS / 2 * stretch + 0.5), int(middle + _BANDS / 2 * stretch + 0.5)):
                r, c = (step, side) if steep else (side, step)
                if 0 < r < rows - 1 and 0 < c < columns - 1:
                    falling = np.int64(image[r + 1, c + 1]) - np.int64(image[r - 1, c - 1])
                    rising = np.int64(image[r - 1, c + 1]) - np.int64(image[r + 1, c - 1])
                    gx = falling + rising + np.int64(image[r, c + 1]) - np.int64(image[r, c - 1])
                    gy = falling - rising + np.int64(image[r + 1, c]) - np.int64(image[r - 1, c])
                    normal, deviation = (gx * dy - gy * dx) * _TAN_TOLERANCE, abs(gx * dx + gy * dy)
                    band = min(int(2 * abs(side + 0.5 - middle) / stretch), _BANDS - 1)
                    counts[part, band, 0] += 1
                    counts[part, band, 1] += normal > deviation
                    counts[part, band, 2] += -normal > deviation
        for ends in range(4):
            head, tail = ends % 2, ends // 2
            total = left = right = 0
            for band in range(_BANDS):
                total += counts[0, band, 0] + head * counts[1, band, 0] + tail * counts[2, band, 0]
                left += counts[0, band, 1] + head * counts[1, band, 1] + tail * counts[2, band, 1]
                right += counts[0, band, 2] + head * counts[1, band, 2] + tail * counts[2, band, 2]
                # Past the table's end the share that is needed only falls, so holding it errs on the strict side.
                capped = min(total, _TABLE_SIZE - 1)
                meaningful[n] |= total > 0 and max(left, right) * capped >= min_aligned[capped] * total
