"""How far a map lies beside its buildings, and shifts in words."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ...feedback import Feedback
from ...geometry.alignment import accept_shift, find_peak, overlap_surface
from ...io.grid import Grid
from ...io.overlay.shapes import Shapes
from ...runtime.translation import tr, translatable
from .pixels.outlines import dilate

FAR_M = 60.0
"""How far a whole map is looked for."""

_SEARCH_PIXEL_M = 0.6
_RING_M = 2.0
_ENOUGH_TO_MOVE = 5
_ENOUGH_TO_REFUSE = 10
# The height of a peak, in standard deviations of the scores of all shifts.
_CLEAR_PEAK = 4.5
_CHANCE_PEAK = 3.0
# A far peak must also be this many times the best near one, and have no rival above the share below.
_FAR_ADVANTAGE = 2.0
_RIVAL_SHARE = 0.8
_LEAST_CONTRAST = 0.15

_FINE_PIXEL_M = 0.25
_FAR_PIXEL_M = 0.5
_SQUARE_M = 100
_MAX_SQUARES = 32
# The best shift must bring this share of the sparser layer onto the other, or the peak is chance.
_MIN_AGREEMENT = 0.4
# With fewer buildings than this, a change of shape looks like a shift. Both layers must then nearly coincide.
_ENOUGH_BUILDINGS = 3
_COINCIDENT = 0.9


def describe_shift(east_m: float, north_m: float) -> str:
    """
    >>> describe_shift(-0.9, 12)
    '0.9 m west and 12.0 m north'
    """
    across = translatable("{metres:.1f} m west") if east_m <= -0.05 else translatable("{metres:.1f} m east")
    along = translatable("{metres:.1f} m south") if north_m <= -0.05 else translatable("{metres:.1f} m north")
    return tr("{across} and {along}", across=tr(across, metres=abs(east_m)), along=tr(along, metres=abs(north_m)))


def east_and_north_m(shift_px: Iterable[float], pixel_m: float) -> tuple[float, float]:
    """From rows down and columns right, to the centimetre."""
    down, right = shift_px
    return round(float(right * pixel_m), 2) + 0.0, round(float(-down * pixel_m), 2) + 0.0


def far_reach_px(pixel_m: float) -> int:
    """By how much the roofs that `find_far_shift` takes are larger than the map, on every side."""
    step = _step_px(pixel_m)
    return step * math.ceil(FAR_M / pixel_m / step)


def find_far_shift(
    samples: Iterable[tuple[np.ndarray, np.ndarray]], *, pixel_m: float, max_shift_m: float, building_count: int
) -> tuple[int, int]:
    """The rows down and columns right that move a whole map onto the roofs; zeros if it is within `max_shift_m`.

    Each sample is a mask of the map, and the probability of roof around it. Raises if the map is plainly off, but it
    cannot be told by how much.
    """
    if building_count < _ENOUGH_TO_MOVE:
        return 0, 0
    step = _step_px(pixel_m)
    reach = far_reach_px(pixel_m) // step
    thinned = ((mapped[::step, ::step], roofs[::step, ::step]) for mapped, roofs in samples)
    scores, has_roofs_around = _score_shifts(thinned, reach=reach, ring_px=math.ceil(_RING_M / pixel_m / step))
    offsets_m = np.abs(np.arange(-reach, reach + 1)) * step * pixel_m
    is_near = np.maximum(offsets_m, offsets_m[:, None]) <= max_shift_m + step * pixel_m / 2
    is_peak = scores == ndimage.maximum_filter(scores, 5)
    near = scores[is_near & is_peak].max(initial=0)
    best = scores.max()
    is_far = best > max(_CLEAR_PEAK * scores.std(), _FAR_ADVANTAGE * near, _LEAST_CONTRAST)
    if is_far and ndimage.label(scores > _RIVAL_SHARE * best, np.ones((3, 3)))[1] == 1:
        down, right = np.rint(step * find_peak(scores)).astype(int).tolist()
        return down, right
    fits_nowhere = has_roofs_around and building_count >= _ENOUGH_TO_REFUSE and near < _CHANCE_PEAK * scores.std()
    if is_far or (fits_nowhere and near < _LEAST_CONTRAST):
        raise InputError(
            tr(
                "The map does not lie on today's buildings, and no one shift of up to {limit:g} m puts it there. "
                "Check its CRS, or move it with Translate. If it is in its right place, set MAX_SHIFT to 0.",
                limit=FAR_M,
            )
        )
    return 0, 0


def _step_px(pixel_m: float) -> int:
    return max(round(_SEARCH_PIXEL_M / pixel_m), 1)


def _score_shifts(
    samples: Iterable[tuple[np.ndarray, np.ndarray]], *, reach: int, ring_px: int
) -> tuple[np.ndarray, bool]:
    """For each shift, how much more roof lies under the map than just outside it; and whether roofs are about."""
    scores = np.zeros((2 * reach + 1, 2 * reach + 1))
    mapped_px = roof_px = 0.0
    for mapped, roofs in samples:
        ring = dilate(mapped, ring_px) & ~mapped
        # Plain overlap would be as high on any larger roof, and in any denser quarter.
        template = mapped - ring * (mapped.sum() / max(ring.sum(), 1))
        scores += overlap_surface(template, roofs, reach)
        mapped_px += mapped.sum()
        roof_px += roofs[reach:-reach, reach:-reach][dilate(mapped, 4 * ring_px)].sum()
    return scores / max(mapped_px, 1), roof_px > mapped_px / 2


def estimate_shift(found: Shapes, mapped: Shapes, *, max_shift_m: float, feedback: Feedback) -> np.ndarray | None:
    """The metres east and north that move `mapped` onto `found`, both in metres; None if they do not tell.

    It is the peak of their cross-correlation. Unlike pairing centroids, that does not need the layers to agree on
    where one building ends and the next begins.
    """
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
    reach = math.ceil((max_shift_m + 1) / _FINE_PIXEL_M)
    overlap = np.zeros((2 * reach + 1, 2 * reach + 1))
    comparable_px = 0
    for template, image in painted(_FINE_PIXEL_M, reach, far_m):
        overlap += np.rint(overlap_surface(template, image, reach))
        comparable_px += min(np.count_nonzero(image[reach:-reach, reach:-reach]), np.count_nonzero(template))
    if min(building_count, len(found), len(mapped)) < _ENOUGH_BUILDINGS:
        needed_px = _COINCIDENT * max(found.areas.sum(), mapped.areas.sum()) / _FINE_PIXEL_M**2
    else:
        needed_px = _MIN_AGREEMENT * comparable_px
    near_px = accept_shift(overlap, max_shift_m / _FINE_PIXEL_M) if overlap.max() > needed_px else None
    return None if near_px is None else far_m + np.asarray(near_px)[::-1] * (_FINE_PIXEL_M, -_FINE_PIXEL_M)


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
