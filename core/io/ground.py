"""Metres on the ground in any CRS. Degrees, feet and Web Mercator units are not metres."""

from __future__ import annotations

import math

import numpy as np
from osgeo import osr

from ..errors import InputError
from ..runtime.translation import tr, translatable
from .datums import transformation
from .gdal_calls import convert_errors, geographic_crs, spatial_reference

# National grids and UTM are this close to true scale, and their users expect areas in the grid's own metres.
_NOMINAL_TOLERANCE = 0.005


class Ground:
    """Local scale of a CRS. Without a CRS, one unit is `unit_m` metres. Use an instance on one thread only."""

    def __init__(self, crs_wkt: str, unit_m: float = 1.0) -> None:
        self._crs = spatial_reference(crs_wkt)
        self._unit_m = unit_m if self._crs is None else self._crs.GetLinearUnits()
        is_projected = self._crs is not None and self._crs.IsProjected()
        self._to_angles = osr.CoordinateTransformation(self._crs, geographic_crs(self._crs)) if is_projected else None
        self._radians = 1.0 if self._crs is None else self._crs.GetAngularUnits()

    def metric(self, x: float, y: float) -> np.ndarray:
        """The symmetric 2 x 2 matrix that turns a small step near (x, y) into metres, keeping the map's north."""
        if self._crs is not None and self._crs.IsGeographic():
            if abs(y * self._radians) >= math.pi / 2:
                raise InputError(
                    tr("The layer's CRS is in degrees, but it lies at y = {y:g}. Assign its real CRS.", y=y)
                )
            return np.diag(self._metres_per_angle(y))
        nominal = np.eye(2) * self._unit_m
        if self._to_angles is None:
            return nominal
        step = 10 / self._unit_m
        try:
            with convert_errors(InputError):
                angles = np.array(self._to_angles.TransformPoints([(x, y), (x + step, y), (x, y + step)]))[:, :2]
        except InputError:  # Outside the projection's domain its own unit is all that is known.
            return nominal
        if not np.isfinite(angles).all():
            return nominal
        half_turn = math.pi / self._radians
        change = (angles[1:] - angles[0] + half_turn) % (2 * half_turn) - half_turn
        steps_m = change * self._metres_per_angle(angles[0, 1]) / step
        squares, axes = np.linalg.eigh(steps_m @ steps_m.T)
        scales = np.sqrt(np.maximum(squares, 0))
        if np.abs(scales / self._unit_m - 1).max() < _NOMINAL_TOLERANCE or scales.min() < 0.01 * self._unit_m:
            return nominal
        return axes @ np.diag(scales) @ axes.T

    def _metres_per_angle(self, latitude: float) -> np.ndarray:
        major = self._crs.GetSemiMajor()
        eccentricity2 = 1 - (self._crs.GetSemiMinor() / major) ** 2
        phi = latitude * self._radians
        w2 = 1 - eccentricity2 * math.sin(phi) ** 2
        return np.array([math.cos(phi) / w2**0.5, (1 - eccentricity2) / w2**1.5]) * major * self._radians


def reproject(xy: np.ndarray, source_wkt: str, target_wkt: str, *, near_x: float | None = None) -> np.ndarray:
    """Points shaped (n, 2) in another CRS. Where either CRS is unknown they are taken to be the same.

    Longitudes come out within half a turn of `near_x`, for a raster that reaches beyond 180 degrees.
    """
    source = spatial_reference(source_wkt)
    target = spatial_reference(target_wkt)
    if near_x is not None and target is not None and target.IsGeographic() and len(xy):
        moved = reproject(xy, source_wkt, target_wkt).copy()
        turn = round(2 * math.pi / target.GetAngularUnits(), 6)
        moved[:, 0] -= turn * np.rint(np.nan_to_num(moved[:, 0] - near_x, posinf=0, neginf=0) / turn)
        return moved
    if source is None or target is None or len(xy) == 0 or source.IsSame(target):
        return np.asarray(xy, float)
    message = translatable("Cannot transform from {source} to {target} ({cause}). Check the CRS of each layer.")
    with convert_errors(InputError, message, source=source.GetName(), target=target.GetName()):
        moved = transformation(source, target).TransformPoints(np.asarray(xy, float).tolist())
    return np.array(moved)[:, :2]
