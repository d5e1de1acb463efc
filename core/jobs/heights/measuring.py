"""The heights of the buildings of one neighbourhood."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from ...feedback import Feedback
from ...io.grid import Grid
from ...io.ground import reproject
from ...io.overlay.shapes import Shapes
from .elevation import Elevation
from .ground import GroundAt, fit_ground
from .surroundings import GroundData

MEASURES = ("median_m", "highest_m", "ground_m", "volume_m3")

_MARGIN_M = 40.0
_MARGIN_PX = 8
_HOLE_RIM_M = 10.0
_FINEST_M = 0.2
_MIN_SAMPLES = 25
_MIN_COVERAGE = 1 / 3


@dataclass(frozen=True, eq=False)
class Measured:
    """`values` has a row of `MEASURES` for each building, NaN in a gap, and `areas_m2` has the area of each.

    `mismatch_m` is how far the surface's open ground lies above the terrain model; NaN where that cannot be told.
    """

    values: np.ndarray
    areas_m2: np.ndarray
    mismatch_m: float = math.nan


def measure_buildings(
    buildings: Shapes,
    own: np.ndarray,
    surface: Elevation,
    feedback: Feedback,
    *,
    terrain: Elevation | None,
    ground: GroundData,
) -> Measured:
    """Measure the shapes numbered `own`, which lie close together, of an index in the surface model's CRS."""
    values = np.full((len(own), len(MEASURES)), np.nan)
    window = surface.grid.window(buildings.box_of(own))
    if not window.size:
        return Measured(values, np.full(len(own), np.nan))
    margin_px = max(math.ceil(_MARGIN_M / min(surface.grid.pixel_sides_m())), _MARGIN_PX)
    elevations, grid = surface.read(window.grown(margin_px).intersection(surface.grid.bounds), finest_m=_FINEST_M)
    is_built = buildings.paint(grid, buildings.near(grid.box())) > 0
    low_xy, low_m = _low_points(np.where(is_built, np.nan, elevations), grid)
    if terrain:
        ground_at = _given_ground(terrain, grid, feedback)
    elif ground is GroundData.ZERO:
        ground_at = _zero_ground
    else:
        ground_at = _FittedGround(low_xy, low_m, grid, feedback).under
    shapes = buildings.take(own)
    areas_m2 = shapes.areas * grid.pixel_m() ** 2 / abs(np.linalg.det(grid.axes))
    for index in range(len(own)):
        feedback.check_cancelled()
        xy, roof_m, share_on_grid = _roof_samples(shapes, index, elevations, grid)
        if not len(xy) or share_on_grid * np.isfinite(roof_m).mean() < _MIN_COVERAGE:
            continue
        if ground_at is _zero_ground:
            # The gaps within the outline are ground too.
            roof_m = np.nan_to_num(roof_m)
        values[index] = _measures(roof_m, ground_at(xy), share_on_grid, areas_m2[index])
    if not terrain:
        return Measured(values, areas_m2)
    if ground is not GroundData.SHOWN:
        low_xy, low_m = _low_points(elevations, grid)
    above_m = low_m[::7] - _terrain_at(terrain, low_xy[::7], grid.crs_wkt)
    mismatch_m = _mismatch(above_m[np.isfinite(above_m)], values[:, 0], shows_ground=ground is GroundData.SHOWN)
    return Measured(values, areas_m2, mismatch_m)


def _mismatch(above_m: np.ndarray, heights_m: np.ndarray, *, shows_ground: bool) -> float:
    """As `Measured.mismatch_m`, from how far the surface lies above the terrain at points beside the buildings.

    >>> _mismatch(np.array([47.0, 47, 47, 60]), np.array([53.0]), shows_ground=True)
    47.0
    >>> _mismatch(np.array([18.0, 20, 20, 25]), np.array([6.0]), shows_ground=True)  # A house in a closed forest.
    nan
    """
    if not len(above_m) or np.isnan(heights_m).all():
        return math.nan
    lowest_m, low_m = np.percentile(above_m, (5, 33)).tolist()
    # Nothing lies under the terrain. But what lies above it may be trees, unless the roofs rise from it.
    if low_m <= 0:
        return low_m
    return max(lowest_m, 0.0) if shows_ground and lowest_m < np.nanmedian(heights_m) - 1 else math.nan


def _measures(roof_m: np.ndarray, ground_m: np.ndarray, share_on_grid: float, area_m2: float) -> list[float]:
    is_known = np.isfinite(roof_m - ground_m)
    if share_on_grid * is_known.mean() < _MIN_COVERAGE:
        return [math.nan] * len(MEASURES)
    heights = np.maximum(roof_m - ground_m, 0)[is_known]
    return [np.median(heights), heights.max(), np.median(ground_m[is_known]), heights.mean() * area_m2]


def _roof_samples(
    shapes: Shapes, index: int, elevations: np.ndarray, grid: Grid
) -> tuple[np.ndarray, np.ndarray, float]:
    """Points within a shape, their elevations or NaN, and the share of the shape that they stand for."""
    window = grid.window(tuple(shapes.boxes[index]))
    if not window.size:
        return np.zeros((0, 2)), np.zeros(0), 0.0
    area_px = shapes.areas[index] / abs(np.linalg.det(grid.axes))
    # A shed may hold no pixel's centre, so the pixels are divided.
    parts = int(np.clip(math.ceil(math.sqrt(_MIN_SAMPLES / area_px)), 1, max(512 // max(window.shape), 1)))
    fine = grid.part(window).with_shape((window.shape[0] * parts, window.shape[1] * parts))
    rows, columns = np.nonzero(shapes.paint(fine, np.array([index])))
    roof_m = elevations[window.top + rows // parts, window.left + columns // parts]
    xy = fine.to_map(np.column_stack([columns, rows]) + 0.5)
    return xy, roof_m, len(xy) / (area_px * parts**2)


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
    row = row * side + down
    column = column * side + across
    return grid.to_map(np.column_stack([column, row]) * step + 0.5), samples[row, column].astype(float)


def _zero_ground(xy: np.ndarray) -> np.ndarray:
    return np.zeros(len(xy))


def _given_ground(terrain: Elevation, grid: Grid, feedback: Feedback) -> GroundAt:
    """The terrain model under `grid`. Many have a hole under each building, which the ground around it spans."""

    @functools.cache
    def plate() -> _FittedGround:
        xy, _ = _low_points(np.zeros(grid.shape), grid)
        ground_m = _terrain_at(terrain, xy, grid.crs_wkt)
        return _FittedGround(xy[np.isfinite(ground_m)], ground_m[np.isfinite(ground_m)], grid, feedback)

    def ground_at(xy: np.ndarray) -> np.ndarray:
        ground_m = _terrain_at(terrain, xy, grid.crs_wkt)
        if np.isnan(ground_m).any() and plate().surrounds(xy):
            return np.where(np.isnan(ground_m), plate().under(xy), ground_m)
        return ground_m

    return ground_at


def _terrain_at(terrain: Elevation, xy: np.ndarray, crs_wkt: str) -> np.ndarray:
    return terrain.interpolate(_reproject_nearby(xy, crs_wkt, terrain.grid.crs_wkt)) if len(xy) else np.zeros(0)


def _reproject_nearby(xy: np.ndarray, source_wkt: str, target_wkt: str) -> np.ndarray:
    """Over a neighbourhood a change of CRS is affine to within centimetres, and that is far quicker."""
    if source_wkt == target_wkt:
        return xy
    origin = xy.min(axis=0)
    size = np.maximum(np.ptp(xy, axis=0), 1e-9)
    corner, *others = reproject(origin + size * [[0, 0], [1, 0], [0, 1]], source_wkt, target_wkt)
    return corner + ((xy - origin) / size) @ (np.array(others) - corner)


class _FittedGround:
    """The ground on `grid`, fitted to points (n, 2) in its CRS of which many may lie above it."""

    def __init__(self, xy: np.ndarray, z_m: np.ndarray, grid: Grid, feedback: Feedback) -> None:
        # Along the raster's own axes, so that the plate is no larger than the window.
        self._grid = grid
        self._sides_m = np.array(grid.pixel_sides_m()[::-1])
        self._points_m = self._in_metres(xy)
        self._fitted = fit_ground(self._points_m, z_m, np.array([[0, 0], self._sides_m * grid.shape[::-1]]), feedback)

    def _in_metres(self, xy: np.ndarray) -> np.ndarray:
        return self._grid.to_pixels(xy) * self._sides_m

    def _points_near(self, xy_m: np.ndarray, reach_m: float) -> np.ndarray:
        is_near = (self._points_m > xy_m.min(axis=0) - reach_m) & (self._points_m < xy_m.max(axis=0) + reach_m)
        return self._points_m[is_near.all(axis=1)]

    def surrounds(self, xy: np.ndarray) -> bool:
        """Whether it has points close by on every side of a building's middle, so that it need not guess."""
        xy_m = self._in_metres(xy)
        offsets_m = self._points_near(xy_m, _HOLE_RIM_M) - xy_m.mean(axis=0)
        return bool((offsets_m < 0).any(axis=0).all() and (offsets_m > 0).any(axis=0).all())

    def under(self, xy: np.ndarray) -> np.ndarray:
        """A `GroundAt` for the points of one building."""
        xy_m = self._in_metres(xy)
        if self._fitted is None or not len(self._points_near(xy_m, _MARGIN_M)):
            return np.full(len(xy), np.nan)
        return self._fitted(xy_m)
