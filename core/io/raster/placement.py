"""Where a raster lies: by its geotransform, its control points or its sensor model, or by assumption."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from osgeo import gdal

from ...errors import InputError
from ...feedback import Feedback
from ...runtime.translation import tr, translatable
from ..gdal_calls import convert_errors, ignore_errors, open_dataset, spatial_reference, wkt_of
from ..grid import Grid
from ..ground import reproject
from .address import world_file_endings

UNPLACED = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)
"""Where QGIS draws a raster that has no georeferencing."""

_ASSUMED_PIXEL_M = 0.3
_MIN_PLANE_EVENNESS = 2e-3
_MIN_BEND_EVENNESS = 0.03
_CANNOT_PLACE = translatable(
    "The control points or sensor model of {path} do not place it ({cause}). Georeference it again."
)


class Warp:
    """Pixels to the map and back, through control points or a sensor model. Safe to share between threads."""

    def __init__(self, path: str, open_options: tuple[str, ...], options: tuple[str, ...]) -> None:
        self._path = path
        self._open_options = open_options
        self._options = options
        self._lock = threading.Lock()
        self._transformer: Any = None

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Warp, (self._path, self._open_options, self._options)

    def close(self) -> None:
        """Let go of the elevation raster."""
        with self._lock:
            self._transformer = None

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        """Map coordinates (n, 2) to (x, y) in pixels; NaN where there is no answer."""
        return self._transform(xy, inverse=True)

    def lattice(self, shape: tuple[int, int], count: int) -> tuple[np.ndarray, np.ndarray]:
        """Up to `count` by `count` positions all over the raster, in pixels and on the map."""
        pixels = np.mgrid[0 : 1 : count * 1j, 0 : 1 : count * 1j].reshape(2, -1).T * shape[::-1]  # type: ignore[misc]
        xy = self._transform(pixels, inverse=False)
        is_placed = np.isfinite(xy).all(axis=1)
        if is_placed.mean() < 0.5:
            raise InputError(tr(_CANNOT_PLACE, path=self._path, cause=tr("most of it gets no coordinates")))
        return pixels[is_placed], xy[is_placed]

    def rectified_vrt(self) -> str:
        """A VRT's text: the raster north-up, with its values as they are, and a last band that is transparency."""
        with convert_errors(InputError, _CANNOT_PLACE, path=self._path):
            dataset = open_dataset(self._path, options=self._open_options)
            warped = gdal.Warp("", dataset, format="VRT", transformerOptions=list(self._options), dstAlpha=True)
            return warped.GetMetadata("xml:VRT")[0]

    def _transform(self, points: np.ndarray, *, inverse: bool) -> np.ndarray:
        with self._lock, convert_errors(InputError, _CANNOT_PLACE, path=self._path):
            if self._transformer is None:
                dataset = open_dataset(self._path, options=self._open_options)
                self._transformer = gdal.Transformer(dataset, None, list(self._options))
            moved, succeeded = self._transformer.TransformPoints(int(inverse), points.tolist())
        return np.where(np.array(succeeded, bool)[:, None], np.array(moved)[:, :2], np.nan)


def place(
    dataset: Any, path: str, open_options: tuple[str, ...], elevation: str, feedback: Feedback
) -> tuple[Grid, Warp | None]:
    """The file's own grid. With a `Warp`, the grid only approximates that. `elevation` serves a sensor model."""
    shape = (dataset.RasterYSize, dataset.RasterXSize)
    transform = dataset.GetGeoTransform()
    has_transform = transform not in (UNPLACED, (0, 1, 0, 0, 0, 1))
    has_points = dataset.GetGCPCount() >= 3
    model = None if has_transform or (has_points and not elevation) else dataset.GetMetadata("RPC")
    if elevation and not model:
        feedback.warn(tr("ELEVATION is not used: it serves only images that are placed by a sensor model (RPC)."))
    if has_transform:
        if not np.isfinite(transform).all() or transform[1] * transform[5] == transform[2] * transform[4]:
            raise InputError(tr("{path} has pixels of no size. Georeference it again.", path=path))
        return Grid(transform, shape, wkt_of(dataset.GetSpatialRef())), None
    if model:
        crs_wkt = wkt_of(spatial_reference("EPSG:4326"))
        options = _sensor_options(model, elevation, feedback)
    elif has_points:
        crs_wkt = wkt_of(dataset.GetGCPSpatialRef())
        options = _polynomial_options(dataset.GetGCPs(), path)
        feedback.warn(tr("The image is placed by control points, without regard to terrain."))
    else:
        _warn_of_world_file(path, feedback)
        return Grid(UNPLACED, shape), None
    warp = Warp(path, open_options, options)
    pixels, xy = warp.lattice(shape, 5)
    if model and elevation:
        _check_elevation(elevation, xy, feedback)
    fitted = np.linalg.lstsq(np.column_stack([np.ones(len(pixels)), pixels]), xy, rcond=None)[0]
    return Grid(tuple(fitted.T.ravel().tolist()), shape, crs_wkt), warp


def _sensor_options(model: dict[str, str], elevation: str, feedback: Feedback) -> tuple[str, ...]:
    # The value may carry its unit, as in "+0700 meters".
    height = _leading_number(model.get("HEIGHT_DEFAULT") or model.get("HEIGHT_OFF", ""))
    if elevation:
        open_dataset(elevation)
        feedback.info(tr("The image is placed by its sensor model, on the terrain of {path}.", path=elevation))
        return "METHOD=RPC", f"RPC_DEM={elevation}", f"RPC_DEM_MISSING_VALUE={height}"
    feedback.warn(
        tr(
            "The image is placed by its sensor model, as if all ground lay at the model's own height of {height:g} m. "
            "Higher and lower ground is displaced: set ELEVATION to an elevation raster to correct that.",
            height=height,
        )
    )
    return "METHOD=RPC", f"RPC_HEIGHT={height}"


def _leading_number(text: str) -> float:
    found = re.match(r"\s*[+-]?[\d.]*\d(e[+-]?\d+)?", text, re.I)
    return float(found[0]) if found else 0.0


def _check_elevation(path: str, degrees: np.ndarray, feedback: Feedback) -> None:
    """GDAL takes the model's own height wherever the raster has none, without a word."""
    dataset = open_dataset(path)
    grid = Grid(dataset.GetGeoTransform(), (dataset.RasterYSize, dataset.RasterXSize), wkt_of(dataset.GetSpatialRef()))
    known = 0
    with ignore_errors():
        for x, y in grid.to_pixels(reproject(degrees, "EPSG:4326", grid.crs_wkt)).tolist():
            if 0 <= x < grid.shape[1] and 0 <= y < grid.shape[0]:
                known += bool(dataset.GetRasterBand(1).GetMaskBand().ReadAsArray(int(x), int(y), 1, 1).any())
    if not known:
        raise InputError(
            tr("{path} holds no heights under the image. Check its CRS, or leave ELEVATION empty.", path=path)
        )
    if known < len(degrees):
        feedback.warn(
            tr("{path} does not cover the whole image. Elsewhere the sensor model's own height is taken.", path=path)
        )


def _polynomial_options(points: Sequence[Any], path: str) -> tuple[str, ...]:
    """GDAL bends the image from six points on, even if they lie in two rows and cannot tell how."""
    pixels = np.array([(point.GCPPixel, point.GCPLine) for point in points])
    xy = np.array([(point.GCPX, point.GCPY) for point in points])
    if not (_span_a_plane(pixels) and _span_a_plane(xy)):
        raise InputError(
            tr("The control points of {path} lie on one line. Add one far from it in the Georeferencer.", path=path)
        )
    return "METHOD=GCP_POLYNOMIAL", f"MAX_GCP_ORDER={2 if _settle_a_bend(pixels) and _settle_a_bend(xy) else 1}"


def _evenness(matrix: np.ndarray) -> float:
    """The least singular value over the greatest."""
    values = np.linalg.svd(matrix, compute_uv=False)
    return float(values[-1] / values[0]) if values[0] else 0.0


def _span_a_plane(points: np.ndarray) -> bool:
    return bool(np.isfinite(points).all()) and _evenness(points - points.mean(axis=0)) > _MIN_PLANE_EVENNESS


def _settle_a_bend(points: np.ndarray) -> bool:
    """Whether values at these points determine a polynomial of the second order."""
    # Stretched to a round cloud, since a long, narrow strip is as good as a square.
    x, y = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[0].T * len(points) ** 0.5
    terms = np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])
    return len(points) >= terms.shape[1] and _evenness(terms) > _MIN_BEND_EVENNESS


def _warn_of_world_file(path: str, feedback: Feedback) -> None:
    """GDAL passes over a world file that it cannot read without a word."""
    stem, suffix = os.path.splitext(path)
    endings = world_file_endings(suffix)
    if world_file := next((stem + ending for ending in endings if os.path.isfile(stem + ending)), None):
        feedback.warn(
            tr(
                "The world file {path} cannot be read. Save it as six lines of numbers in plain ASCII, "
                "without a byte-order mark.",
                path=world_file,
            )
        )


def with_assumed_unit(grid: Grid, pixel_m: float | None, feedback: Feedback) -> Grid:
    """Give ground size to a grid that has no CRS."""
    units = grid.pixel_m()
    if pixel_m:
        feedback.info(tr("The raster has no CRS. Its pixels are taken to be {size:g} m wide, as given.", size=pixel_m))
        return replace(grid, unit_m=pixel_m / units)
    if grid.transform == UNPLACED:
        feedback.warn(
            tr(
                "The raster is not georeferenced. Assuming pixels of {size:g} m; "
                "if that is wrong, set SOURCE_PIXEL_SIZE.",
                size=_ASSUMED_PIXEL_M,
            )
        )
        return replace(grid, unit_m=_ASSUMED_PIXEL_M)
    xmin, ymin, xmax, ymax = grid.box()
    if units < 1e-3 and max(abs(xmin), abs(xmax)) <= 360 and max(abs(ymin), abs(ymax)) < 90:
        feedback.warn(
            tr(
                "The raster has no CRS. Assuming degrees (WGS 84); "
                "if that is wrong, assign the layer its CRS, or set SOURCE_PIXEL_SIZE."
            )
        )
        return replace(grid, crs_wkt=wkt_of(spatial_reference("EPSG:4326")))
    feedback.warn(
        tr(
            "The raster has no CRS. Assuming metres, so pixels of {size:g} m; "
            "if that is wrong, assign the layer its CRS, or set SOURCE_PIXEL_SIZE.",
            size=units,
        )
    )
    return grid
