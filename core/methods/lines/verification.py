"""How much each rectangle looks like a roof."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...runtime.jit import kernel
from .evidence import EDGE_SCALE, GREENNESS, GREY, PLANT, REDNESS
from .rectangles import BACK, FRONT, LEFT, RIGHT, depths, widths

_MAX_INNER_SAMPLES, _MAX_SIDE_SAMPLES = 7, 12
_INSET_PX, _OUTSET_PX = 1.5, 2.0
# Differences of this many levels set a roof wholly apart from what is beside it.
_DISTINCT_GREY, _DISTINCT_HUE = 40, 25
# Cars, sheds and single slopes of a roof are the commonest false rectangles: one of this area scores half.
_DOUBTFUL_AREA_M2 = 50.0
# Standard deviations that halve a likeness. They are wide, since roofs have slopes, rust and repairs.
_PATCHY_GREY, _PATCHY_REDNESS, _PATCHY_GREENNESS = 140, 90, 25
_CLUTTER, _PATCHINESS, _HUE_CONTRAST, _WEAKEST_CONTRAST = range(5, 9)


class Cues(NamedTuple):
    """For each rectangle, its mean `colour` (n, 3) in the planes of `colour_planes`, and shares of 0..1."""

    colour: np.ndarray
    plants: np.ndarray
    shadow: np.ndarray
    clutter: np.ndarray
    """Inner edges that are askew to the sides. Ridges and seams run parallel to them."""
    patchiness: np.ndarray
    """The inner variance of grey and colour, as a multiple of what a roof may have; it can exceed 1."""
    hue_contrast: np.ndarray
    weakest_contrast: np.ndarray
    """That of the side beyond which the ground looks most like the inside."""


def edge_support(rectangles: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """0..1: how well edges follow the sides, the weakest half of a side weighing most."""
    halves = np.zeros((len(rectangles), 8))
    _follow_sides(np.ascontiguousarray(rectangles), edges, halves)
    # A corner that neither of its sides reaches lies in the open: the box around an L has one.
    weakest_corner = np.maximum(halves[:, 1::2], np.roll(halves[:, ::2], -1, axis=1)).min(axis=1)
    support = np.clip(0.6 * halves.mean(axis=1) + 0.4 * halves.min(axis=1), 0, 1)
    return support * np.interp(weakest_corner, (0, 0.3), (0.4, 1))


def measure(rectangles: np.ndarray, edges: np.ndarray, colours: np.ndarray, *, shadow_grey: float) -> Cues:
    """`colours` holds the planes of `colour_planes`, shaped (rows, columns, 4)."""
    rectangles, found = np.ascontiguousarray(rectangles), np.zeros((len(rectangles), 9))
    _look_inside(rectangles, edges, colours, float(shadow_grey), found)
    _look_around(rectangles, colours, found)
    return Cues(found[:, :3], *found[:, 3:].T)


def shape_likeness(rectangles: np.ndarray, pixel_m: float) -> np.ndarray:
    """0..1, falling for the very small and for the long and thin, which are mostly paths and fences."""
    depth, width = depths(rectangles) * pixel_m, widths(rectangles) * pixel_m
    return depth * width / (depth * width + _DOUBTFUL_AREA_M2) * np.cbrt(np.minimum(depth / width, width / depth))


def roof_likeness(cues: Cues, *, in_colour: bool) -> np.ndarray:
    """0..1. Each cue takes away at most a fixed share, so that a green roof, or a grey one by a road, can pass."""
    hue_contrast = cues.hue_contrast if in_colour else 0.5
    evenness = np.maximum(1 - 2 * cues.clutter, 0) / (1 + cues.patchiness)
    distinctness = (0.3 + 0.7 * hue_contrast) * (0.5 + 0.5 * cues.weakest_contrast)
    return evenness * distinctness * (1 - 0.7 * np.minimum(2 * cues.plants, 1)) * (1 - cues.shadow)


@kernel
def _pixel(image: np.ndarray, dx: float, dy: float, along: float, across: float) -> tuple[np.uint64, np.uint64]:
    row, column = int(along * dy + across * dx), int(along * dx - across * dy)
    return np.uint64(min(max(row, 0), image.shape[0] - 1)), np.uint64(min(max(column, 0), image.shape[1] - 1))


@kernel
def _side(rectangles: np.ndarray, n: int, side: int) -> tuple[float, float, float, float, float, int]:
    """A side's outward direction, its place along that, its first sample's place, their spacing and their number."""
    dx, dy = rectangles[n, 0], rectangles[n, 1]
    back, front, left, right = rectangles[n, BACK], rectangles[n, FRONT], rectangles[n, LEFT], rectangles[n, RIGHT]
    for _ in range(side):
        dx, dy, back, front, left, right = -dy, dx, left, right, -front, -back
    samples = min(max(2 * int((right - left) / 3), 4), _MAX_SIDE_SAMPLES)
    step = (right - left) / samples
    return dx, dy, front, left + step / 2, step, samples


@kernel
def _follow_sides(rectangles: np.ndarray, edges: np.ndarray, support: np.ndarray) -> None:
    for n in range(len(rectangles)):
        for side in range(4):
            dx, dy, place, first, step, samples = _side(rectangles, n, side)
            scale = 2 / (samples * EDGE_SCALE)
            cos, sin = (dx * dx - dy * dy) * scale, 2 * dx * dy * scale
            for i in range(samples):
                r, c = _pixel(edges, dx, dy, place - 0.6, first + i * step)
                within = edges[r, c, 0] * cos + edges[r, c, 1] * sin
                r, c = _pixel(edges, dx, dy, place + 0.6, first + i * step)
                support[n, 2 * side + (2 * i >= samples)] += max(within, edges[r, c, 0] * cos + edges[r, c, 1] * sin)


@kernel
def _squared_size(grey: float, redness: float, greenness: float) -> float:
    return grey**2 * _PATCHY_GREY**-2.0 + redness**2 * _PATCHY_REDNESS**-2.0 + greenness**2 * _PATCHY_GREENNESS**-2.0


@kernel
def _look_inside(
    rectangles: np.ndarray, edges: np.ndarray, colours: np.ndarray, shadow_grey: float, found: np.ndarray
) -> None:
    for n in range(len(rectangles)):
        dx, dy = rectangles[n, 0], rectangles[n, 1]
        back, left = rectangles[n, BACK] + _INSET_PX, rectangles[n, LEFT] + _INSET_PX
        depth, width = rectangles[n, FRONT] - _INSET_PX - back, rectangles[n, RIGHT] - _INSET_PX - left
        rows = min(max(int(depth / 2 + _INSET_PX), 3), _MAX_INNER_SAMPLES)
        columns = min(max(int(width / 2 + _INSET_PX), 3), _MAX_INNER_SAMPLES)
        ahead, aside = depth / (rows - 1), width / (columns - 1)
        cos, sin, clutter = dx * dx - dy * dy, 2 * dx * dy, 0.0
        grey = redness = greenness = plants = shadow = squares = 0.0
        for i in range(rows):
            for j in range(columns):
                r, c = _pixel(colours, dx, dy, back + i * ahead, left + j * aside)
                one, two, three = colours[r, c, GREY], colours[r, c, REDNESS], colours[r, c, GREENNESS]
                grey, redness, greenness = grey + one, redness + two, greenness + three
                squares += _squared_size(float(one), float(two), float(three))
                plants += colours[r, c, PLANT]
                shadow += one < shadow_grey
                if 0 < i < rows - 1 and 0 < j < columns - 1:
                    clutter += abs(edges[r, c, 0] * sin - edges[r, c, 1] * cos)
        for k, total in enumerate((grey, redness, greenness, plants, shadow)):
            found[n, k] = total / (rows * columns)
        of_mean = _squared_size(found[n, GREY], found[n, REDNESS], found[n, GREENNESS])
        found[n, _PATCHINESS] = squares / (rows * columns) - of_mean
        found[n, _CLUTTER] = clutter / ((rows - 2) * (columns - 2) * EDGE_SCALE)


@kernel
def _look_around(rectangles: np.ndarray, colours: np.ndarray, found: np.ndarray) -> None:
    for n in range(len(rectangles)):
        found[n, _WEAKEST_CONTRAST] = 1
        for side in range(4):
            dx, dy, place, first, step, samples = _side(rectangles, n, side)
            hue_contrast = contrast = 0.0
            for i in range(samples):
                r, c = _pixel(colours, dx, dy, place + _OUTSET_PX, first + i * step)
                hue = abs(colours[r, c, REDNESS] - found[n, REDNESS]) + abs(
                    colours[r, c, GREENNESS] - found[n, GREENNESS]
                )
                hue_contrast += min(hue, _DISTINCT_HUE)
                contrast += min(max(abs(colours[r, c, GREY] - found[n, GREY]), hue / 2), _DISTINCT_GREY)
            found[n, _HUE_CONTRAST] += hue_contrast / (4 * samples * _DISTINCT_HUE)
            found[n, _WEAKEST_CONTRAST] = min(found[n, _WEAKEST_CONTRAST], contrast / (samples * _DISTINCT_GREY))
