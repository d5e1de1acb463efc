"""The heights of the buildings of one neighbourhood."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...feedback import Feedback
from ...io.grid import Grid
from ...io.ground import reproject
from ...io.overlay.index import ShapeIndex
from ...io.overlay.shapes import Shapes
from ...io.raster.elevation import Elevation, with_shape
from .ground import fit_ground

MEASURES = ("median_m", "highest_m", "ground_m", "volume_m3")

_MARGIN_M, _MARGIN_PX = 40.0, 8
_FINEST_M = 0.2
_MIN_SAMPLES = 25
_MIN_COVERAGE = 1 / 3

GroundAt = Callable[[np.ndarray], np.ndarray]
"""Elevations at points (n, 2) in the surface model's CRS; NaN where they are unknown."""


@dataclass(frozen=True, eq=False)
class Measured:
    """`values` has a row of `MEASURES` for each building, NaN in a gap.

    `mismatch_m` is how far the surface's open ground lies above the terrain model; NaN without one.
    """

    values: np.ndarray
    mismatch_m: float = math.nan


def measure_buildings(
    buildings: ShapeIndex, own: np.ndarray, surface: Elevation, terrain: Elevation | None, feedback: Feedback
) -> Measured:
    """Measure the shapes numbered `own`, which lie close together, of an index in the surface model's CRS."""
    values = np.full((len(own), len(MEASURES)), np.nan)
    window = surface.grid.window(buildings.box_of(own))
    if not window.size:
        return Measured(values)
    margin_px = max(math.ceil(_MARGIN_M / min(surface.grid.pixel_sides_m())), _MARGIN_PX)
    elevations, grid = surface.read(window.grown(margin_px).intersection(surface.grid.bounds), _FINEST_M)
    near = buildings.near(grid.box())
    is_built = buildings.shapes.take(near).paint(grid, np.arange(len(near))) > 0
    low_xy, low_m = _low_points(np.where(is_built, np.nan, elevations), grid)
    to_metres = grid.ground().metric(*grid.to_map(np.array([grid.shape[::-1]]) / 2)[0])
    mismatch_m = math.nan
    if terrain:
        ground_at = _terrain_at(terrain, grid.crs_wkt)
        above = low_m[::7] - ground_at(low_xy[::7])
        if np.isfinite(above).any():
            mismatch_m = float(np.nanpercentile(above, 10))
    else:
        ground_at = _estimated_ground(low_xy, low_m, grid, to_metres, feedback)
    shapes, unit_m2 = buildings.shapes.take(own), abs(np.linalg.det(to_metres))
    for index in range(len(own)):
        feedback.check_cancelled()
        xy, roof_m, coverage = _roof_samples(shapes, index, elevations, grid)
        if coverage >= _MIN_COVERAGE:
            values[index] = _measures(roof_m, ground_at(xy), coverage, shapes.areas[index] * unit_m2)
    return Measured(values, mismatch_m)


def _measures(roof_m: np.ndarray, ground_m: np.ndarray, coverage: float, area_m2: float) -> list[float]:
    is_known = np.isfinite(ground_m)
    if coverage * is_known.mean() < _MIN_COVERAGE:
        return [math.nan] * len(MEASURES)
    heights = np.maximum(roof_m - ground_m, 0)[is_known]
    return [np.median(heights), heights.max(), np.median(ground_m[is_known]), heights.mean() * area_m2]


def _roof_samples(
    shapes: Shapes, index: int, elevations: np.ndarray, grid: Grid
) -> tuple[np.ndarray, np.ndarray, float]:
    """Points within a shape, their elevations, and the share of the shape that they stand for."""
    window = grid.window(tuple(shapes.boxes[index]))
    if not window.size:
        return np.zeros((0, 2)), np.zeros(0), 0.0
    area_px = shapes.areas[index] / abs(np.linalg.det(grid.axes))
    # A shed may hold no pixel's centre, so the pixels are divided.
    parts = int(np.clip(math.ceil(math.sqrt(_MIN_SAMPLES / area_px)), 1, max(512 // max(window.shape), 1)))
    fine = with_shape(grid.part(window), (window.shape[0] * parts, window.shape[1] * parts))
    rows, columns = np.nonzero(shapes.paint(fine, np.array([index])))
    roof_m = elevations[window.top + rows // parts, window.left + columns // parts]
    is_known = np.isfinite(roof_m)
    xy = fine.to_map(np.column_stack([columns, rows])[is_known] + 0.5)
    return xy, roof_m[is_known], len(xy) / (area_px * parts**2)


def _low_points(elevations: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The lowest of four samples in each square of about 2 m. The lowest of many would follow the noise down."""
    step = max(round(1 / grid.pixel_m()), 1)
    side = 2 if grid.pixel_m() < 1.5 else 1
    samples = elevations[::step, ::step]
    rows, columns = (count // side for count in samples.shape)
    squares = samples[: rows * side, : columns * side].reshape(rows, side, columns, side).swapaxes(1, 2)
    squares = np.where(np.isnan(squares), np.inf, squares).reshape(rows, columns, side**2)
    row, column = np.nonzero(np.isfinite(squares).any(axis=2))
    down, across = np.divmod(squares[row, column].argmin(axis=1), side)
    row, column = row * side + down, column * side + across
    return grid.to_map(np.column_stack([column, row]) * step + 0.5), samples[row, column].astype(float)


def _terrain_at(terrain: Elevation, crs_wkt: str) -> GroundAt:
    def ground_at(xy: np.ndarray) -> np.ndarray:
        return terrain.interpolate(_reproject_nearby(xy, crs_wkt, terrain.grid.crs_wkt)) if len(xy) else np.zeros(0)

    return ground_at


def _reproject_nearby(xy: np.ndarray, source_wkt: str, target_wkt: str) -> np.ndarray:
    """Over a neighbourhood a change of CRS is affine to within centimetres, and that is far quicker."""
    if source_wkt == target_wkt:
        return xy
    origin, size = xy.min(axis=0), np.maximum(np.ptp(xy, axis=0), 1e-9)
    corner, *others = reproject(origin + size * [[0, 0], [1, 0], [0, 1]], source_wkt, target_wkt)
    return corner + ((xy - origin) / size) @ (np.array(others) - corner)


def _estimated_ground(
    low_xy: np.ndarray, low_m: np.ndarray, grid: Grid, to_metres: np.ndarray, feedback: Feedback
) -> GroundAt:
    def in_metres(xy: np.ndarray) -> np.ndarray:
        # Along the raster's own axes, so that the plate is no larger than the window.
        return grid.to_pixels(xy) * sides_m

    sides_m = np.hypot(*(grid.axes @ to_metres).T)
    plate = fit_ground(in_metres(low_xy), low_m, np.array([[0, 0], sides_m * grid.shape[::-1]]), feedback)

    def ground_at(xy: np.ndarray) -> np.ndarray:
        low, high = (bound(in_metres(xy), axis=0) for bound in (np.min, np.max))
        has_ground_near = plate and ((low_xy_m > low - _MARGIN_M) & (low_xy_m < high + _MARGIN_M)).all(axis=1).any()
        return plate.at(in_metres(xy)) if plate and has_ground_near else np.full(len(xy), np.nan)

    low_xy_m = in_metres(low_xy)
    return ground_at
