"""The constant shift between two layers of the same buildings.

It is the peak of their cross-correlation. Unlike pairing centroids, that does not need the layers to agree on
where one building ends and the next begins.
"""

from __future__ import annotations

import math

import numpy as np

from ...feedback import Feedback
from ...geometry.alignment import find_peak, overlap_surface
from ...io.grid import Grid
from ...io.overlay.shapes import Shapes

_PIXEL_M = 0.25
_PATCH_PX = 400
_MAX_PATCHES = 32
# The best shift must bring this share of the sparser layer onto the other, or the peak is chance.
_MIN_AGREEMENT = 0.4
# With fewer buildings than this, a change of shape looks like a shift. Both layers must then nearly coincide.
_ENOUGH_BUILDINGS, _COINCIDENT = 3, 0.9
# A shift must add this much to the overlap: eaves make a plateau, on which no shift is better than none.
_MIN_GAIN = 0.005


def estimate_shift(found: Shapes, mapped: Shapes, max_shift_m: float, feedback: Feedback) -> np.ndarray | None:
    """The metres east and north that move `mapped` onto `found`, both in metres; None if they do not tell."""
    # A metre more, so that a peak at the limit is seen whole.
    reach = math.ceil((max_shift_m + 1) / _PIXEL_M)
    overlap, comparable, buildings = np.zeros((2 * reach + 1, 2 * reach + 1)), 0, 0
    for patch in _patches(found, mapped):
        feedback.check_cancelled()
        around = patch.part(patch.bounds.grown(reach))
        near_found, near_mapped = found.near(around.box()), mapped.near(patch.box())
        image, template = found.paint(around, near_found) > 0, mapped.paint(patch, near_mapped) > 0
        overlap += np.rint(overlap_surface(template, image, reach))
        comparable += min(np.count_nonzero(image[reach:-reach, reach:-reach]), np.count_nonzero(template))
        buildings += min(len(near_found), len(near_mapped))
    peak = overlap.max()
    if min(buildings, len(found), len(mapped)) < _ENOUGH_BUILDINGS:
        needed = _COINCIDENT * max(found.areas.sum(), mapped.areas.sum()) / _PIXEL_M**2
    else:
        needed = _MIN_AGREEMENT * comparable
    if peak <= needed:
        return None
    if overlap[reach, reach] >= (1 - _MIN_GAIN) * peak:
        return np.zeros(2)
    shift = find_peak(overlap)[::-1] * (_PIXEL_M, -_PIXEL_M)
    return shift if np.hypot(*shift) <= max_shift_m + _PIXEL_M / 2 else None


def _patches(found: Shapes, mapped: Shapes) -> list[Grid]:
    """A bounded, evenly spread choice of the squares that hold buildings of both layers."""
    side_m = _PATCH_PX * _PIXEL_M
    cells = []
    for shapes in (found, mapped):
        boxes = np.floor(shapes.boxes[shapes.areas > 0] / side_m)
        cells.append((boxes[:, ::2, None] + 1j * boxes[:, None, 1::2]).ravel())
    shared = np.intersect1d(*cells)
    return [
        Grid((cell.real * side_m, _PIXEL_M, 0, (cell.imag + 1) * side_m, 0, -_PIXEL_M), (_PATCH_PX, _PATCH_PX))
        for cell in shared[:: len(shared) // _MAX_PATCHES + 1].tolist()
    ]
