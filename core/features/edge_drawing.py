"""Edge Drawing (Topal and Akinlar): one-pixel-wide chains that follow the crests of the gradient."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from ..runtime.jit import kernel

_FREE, _ANCHOR, _DRAWN = 0, 1, 2
_BORDER_PX = 2
_STEEPEST = 2 * 4 * 255


class Chains(NamedTuple):
    """Chain `i` is `points[starts[i]:starts[i + 1]]`: (x, y) with a pixel's centre at (column + 0.5, row + 0.5)."""

    points: np.ndarray
    starts: np.ndarray


def draw_edges(
    image: np.ndarray,
    *,
    valid: np.ndarray | None = None,
    gradient_threshold: int = 36,
    anchor_threshold: int = 8,
    shortest_px: int = 10,
) -> Chains:
    """Link the anchors of a uint8 image, shaped (rows, columns), into chains of neighbouring edge points.

    The gradient is Sobel's |gx| + |gy| after a 5 x 5 Gaussian of sigma 1. An anchor stands `anchor_threshold` above
    its neighbours across the edge. Each point is moved across the edge to the crest, by at most half a pixel.
    Chains keep to the `valid` pixels.
    """
    if image.dtype != np.uint8 or image.ndim != 2:
        raise ValueError("image must be a two-dimensional array of uint8")
    if min(image.shape) <= 2 * _BORDER_PX:
        return Chains(np.empty((0, 2)), np.zeros(1, np.int64))
    gx, gy = cv2.spatialGradient(cv2.GaussianBlur(image, (5, 5), 1))
    np.abs(gx, out=gx)
    np.abs(gy, out=gy)
    upright = (gx >= gy).ravel()
    magnitude = np.add(gx, gy, out=gx).ravel()
    columns, min_gradient = image.shape[1], max(int(gradient_threshold), 1)

    # The frame counts as drawn, so a walk stops there without a test of its own.
    state = np.full(image.shape, _DRAWN, np.uint8)
    state[_BORDER_PX:-_BORDER_PX, _BORDER_PX:-_BORDER_PX] = _FREE
    if valid is not None and not valid.all():
        state[~valid] = _DRAWN
    state = state.ravel()
    _mark_anchors(magnitude, upright, state, columns, min_gradient, int(anchor_threshold))
    anchors = np.flatnonzero(state == _ANCHOR)
    anchors = anchors[np.argsort(_STEEPEST - magnitude[anchors], kind="stable")]

    pixels, starts = np.empty(image.size, np.int64), np.zeros(image.size // max(shortest_px, 1) + 2, np.int64)
    count = _route(anchors, magnitude, upright, state, columns, min_gradient, max(int(shortest_px), 1), pixels, starts)
    points = np.empty((starts[count], 2))
    _locate_crests(pixels, magnitude, upright, columns, points)
    return Chains(points, starts[: count + 1].copy())


@kernel
def _mark_anchors(
    magnitude: np.ndarray, upright: np.ndarray, state: np.ndarray, columns: int, min_gradient: int, margin: int
) -> None:
    # Shifted views indexed from zero let the compiler vectorise the loop.
    first, last = 2 * columns, len(magnitude) - 2 * columns
    centre, is_upright, marks = magnitude[first:last], upright[first:last], state[first:last]
    left, right, far_right = magnitude[first - 1 :], magnitude[first + 1 :], magnitude[first + 2 :]
    above, below, far_below = (
        magnitude[first - columns :],
        magnitude[first + columns :],
        magnitude[first + 2 * columns :],
    )
    for i in range(last - first):
        peak = centre[i]
        foot = peak - margin
        # A sharp step between two pixels has a crest two pixels wide, of which neither stands above the other.
        along_row = (left[i] <= foot) & (right[i] <= peak) & (min(right[i], far_right[i]) <= foot)
        along_column = (above[i] <= foot) & (below[i] <= peak) & (min(below[i], far_below[i]) <= foot)
        stands_out = (is_upright[i] & along_row) | (~is_upright[i] & along_column)
        marks[i] += stands_out & (peak >= min_gradient) & (marks[i] == _FREE)


@kernel
def _route(
    anchors: np.ndarray,
    magnitude: np.ndarray,
    upright: np.ndarray,
    state: np.ndarray,
    columns: int,
    min_gradient: int,
    shortest: int,
    pixels: np.ndarray,
    starts: np.ndarray,
) -> int:
    """Walk both ways from each anchor, the strongest first. Fills `pixels` and `starts`; returns the chain count."""
    count = end = 0
    for anchor in anchors:
        if state[anchor] != _ANCHOR:
            continue
        start = end
        pixels[end] = anchor
        end += 1
        state[anchor] = _DRAWN
        for sense in (-1, 1):
            here = anchor
            ahead = sense * (columns if upright[here] else 1)
            aside = 1 if upright[here] else columns
            while True:
                state[here - aside] &= _DRAWN
                state[here + aside] &= _DRAWN
                here += ahead
                if (state[here - aside] | state[here] | state[here + aside]) & _DRAWN:
                    break
                before, straight, after = magnitude[here - aside], magnitude[here], magnitude[here + aside]
                if max(before, after) > straight:
                    here += aside if after > before else -aside
                if magnitude[here] < min_gradient:
                    break
                state[here] = _DRAWN
                pixels[end] = here
                end += 1
                if upright[here] != (aside == 1):
                    # The edge turns: take the higher of the two ways that are still open.
                    ahead, aside = aside, abs(ahead)
                    best = 0
                    for way in (ahead, -ahead):
                        to = here + way
                        height = max(magnitude[to - aside], magnitude[to], magnitude[to + aside])
                        if height > best and not (state[to - aside] | state[to] | state[to + aside]) & _DRAWN:
                            best, ahead = height, way
            if sense < 0:
                for i in range((end - start) // 2):
                    pixels[start + i], pixels[end - 1 - i] = pixels[end - 1 - i], pixels[start + i]
        if end - start >= shortest:
            count += 1
            starts[count] = end
        else:
            for i in range(start, end):
                state[pixels[i]] = _FREE
            end = start
    return count


@kernel
def _locate_crests(
    pixels: np.ndarray, magnitude: np.ndarray, upright: np.ndarray, columns: int, points: np.ndarray
) -> None:
    for i in range(len(points)):
        here = pixels[i]
        aside = 1 if upright[here] else columns
        before, after = magnitude[here - aside], magnitude[here + aside]
        curvature = max(2 * magnitude[here] - before - after, 1)
        shift = min(max(0.5 * (after - before) / curvature, -0.5), 0.5)
        row = here // columns
        points[i, 0] = here - row * columns + 0.5 + shift * upright[here]
        points[i, 1] = row + 0.5 + shift * (not upright[here])
