"""The constant shift between two layers of the same buildings.

It is the peak of their cross-correlation. Unlike pairing centroids, that does not need the layers to agree on
where one building ends and the next begins.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ....feedback import Feedback
from ....geometry.alignment import accept_shift, overlap_surface
from ....io.grid import Grid
from ....io.overlay.shapes import Shapes
from ..shifts import far_reach_px, find_far_shift

_PIXEL_M = 0.25
_FAR_PIXEL_M = 0.5
_SQUARE_M = 100
_MAX_SQUARES = 32
# The best shift must bring this share of the sparser layer onto the other, or the peak is chance.
_MIN_AGREEMENT = 0.4
# With fewer buildings than this, a change of shape looks like a shift. Both layers must then nearly coincide.
_ENOUGH_BUILDINGS = 3
_COINCIDENT = 0.9


def estimate_shift(found: Shapes, mapped: Shapes, *, max_shift_m: float, feedback: Feedback) -> np.ndarray | None:
    """The metres east and north that move `mapped` onto `found`, both in metres; None if they do not tell."""
    corners = _shared_squares(found, mapped)
    building_count = sum(len(mapped.near((*corner, *(corner + _SQUARE_M)))) for corner in corners)

    def painted(pixel_m: float, reach_px: int, shift_m: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for corner in corners:
            feedback.check_cancelled()
            yield (
                _paint(mapped, corner, pixel_m, margin_px=0),
                _paint(found, corner + shift_m, pixel_m, margin_px=reach_px),
            )

    samples = painted(_FAR_PIXEL_M, far_reach_px(_FAR_PIXEL_M), np.zeros(2))
    down, right = find_far_shift(
        samples, pixel_m=_FAR_PIXEL_M, max_shift_m=max_shift_m, building_count=min(building_count, len(mapped))
    )
    far_m = np.array([right, -down]) * _FAR_PIXEL_M

    # A metre more, so that a peak at the limit is seen whole.
    reach = math.ceil((max_shift_m + 1) / _PIXEL_M)
    overlap = np.zeros((2 * reach + 1, 2 * reach + 1))
    comparable_px = 0
    for template, image in painted(_PIXEL_M, reach, far_m):
        overlap += np.rint(overlap_surface(template, image, reach))
        comparable_px += min(np.count_nonzero(image[reach:-reach, reach:-reach]), np.count_nonzero(template))
    if min(building_count, len(found), len(mapped)) < _ENOUGH_BUILDINGS:
        needed_px = _COINCIDENT * max(found.areas.sum(), mapped.areas.sum()) / _PIXEL_M**2
    else:
        needed_px = _MIN_AGREEMENT * comparable_px
    near_px = accept_shift(overlap, max_shift_m / _PIXEL_M) if overlap.max() > needed_px else None
    return None if near_px is None else far_m + np.asarray(near_px)[::-1] * (_PIXEL_M, -_PIXEL_M)


def _shared_squares(found: Shapes, mapped: Shapes) -> list[np.ndarray]:
    """The south-west corners of a bounded, evenly spread choice of the squares that hold buildings of both layers."""
    cells = []
    for shapes in (found, mapped):
        boxes = np.floor(shapes.boxes[shapes.areas > 0] / _SQUARE_M)
        cells.append((boxes[:, ::2, None] + 1j * boxes[:, None, 1::2]).ravel())
    shared = np.intersect1d(*cells)
    return [_SQUARE_M * np.array([cell.real, cell.imag]) for cell in shared[:: len(shared) // _MAX_SQUARES + 1]]


def _paint(shapes: Shapes, corner: np.ndarray, pixel_m: float, *, margin_px: int) -> np.ndarray:
    side_px = round(_SQUARE_M / pixel_m)
    square = Grid((corner[0], pixel_m, 0, corner[1] + _SQUARE_M, 0, -pixel_m), (side_px, side_px))
    grid = square.part(square.bounds.grown(margin_px))
    return shapes.paint(grid, shapes.near(grid.box())) > 0
