"""Bringing shapes into another CRS so that they cover the same ground, however large and wherever they are."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from osgeo import ogr, osr

from ...errors import InputError
from ...geometry.wkb import to_wkb
from ...runtime.translation import tr, translatable
from ..datums import transformation
from ..gdal_calls import convert_errors, geographic_crs, ignore_errors, spatial_reference
from ..grid import Box, corners
from .repair import collect, lines_in, thin_around

VAST_M = 1_000_000
"""Shapes larger than this may reach where another CRS does not."""

# A side of this length bends by about a millimetre between degrees and a national grid.
_STRAIGHT_M = 200
_MAX_PIECES = 20_000
_EQUATOR_M = 40_075_017
_CANNOT_MOVE = translatable(
    "Cannot bring {path} from {source} into {target} ({cause}). Check the CRS of each layer, and assign its real CRS."
)


def world_width(crs: Any) -> float | None:
    """After how many units of x the map repeats: in degrees, and in cylindrical projections such as Web Mercator."""
    if crs is None or not (crs.IsGeographic() or crs.IsProjected()):
        return None
    if crs.IsGeographic():
        return 2 * math.pi / crs.GetAngularUnits()
    name = (crs.GetAttrValue("PROJECTION") or "").lower()
    if not name.startswith(("mercator", "equirectangular", "popular_visualisation")):
        return None
    places = [(0, 0), (1000, 0)]
    (west, *_), (east, *_) = osr.CoordinateTransformation(crs, geographic_crs(crs)).TransformPoints(places)
    return 1000 * 360 / ((east - west) % 360)


def unit_m(crs_wkt: str) -> float:
    """Roughly the length of a CRS's unit: that of a degree is taken at the equator."""
    crs = spatial_reference(crs_wkt)
    if crs is None:
        return 1.0
    return _EQUATOR_M / (2 * math.pi) * crs.GetAngularUnits() if crs.IsGeographic() else crs.GetLinearUnits()


def unwrap(geometry: Any, centre_x: float, width: float) -> None:
    """Move every vertex by whole turns of the globe to within half a turn of `centre_x`."""
    west, east, _, _ = geometry.GetEnvelope()
    if centre_x - width / 2 <= west and east <= centre_x + width / 2:
        return
    for line in lines_in(geometry):
        has_z = line.Is3D()
        has_m = line.IsMeasured()
        for index in range(line.GetPointCount()):
            x, *others = line.GetPointZM(index)
            line.SetPointZM(index, x - width * round((x - centre_x) / width), *others)
        line.Set3D(has_z)
        line.SetMeasured(has_m)
    geometry.Set3D(geometry.Is3D())


class Reprojector:
    """Moves the shapes of the layer `name`. Where either CRS is unknown they are taken to be the same.

    Long sides get vertices, so that they bend as they should. `near` is the ground of interest in the target CRS:
    shapes land on its side of the antimeridian, and a shape over 1,000 km across is first cut down
    to its surroundings, as the target may not reach farther. Use an instance on one thread only.
    """

    def __init__(self, source_wkt: str, target_wkt: str, name: str = "", *, near: Box | None = None) -> None:
        source = spatial_reference(source_wkt)
        target = spatial_reference(target_wkt)
        self.is_identity = source is None or target is None or bool(source.IsSame(target))
        self._centre_x = None if near is None else (near[0] + near[2]) / 2
        self._width = world_width(target)
        self._surroundings: Any = None
        self._names = {"path": name, "source": source and source.GetName(), "target": target and target.GetName()}
        if self.is_identity:
            return
        with self._moving():
            self._transformation = transformation(source, target)
        self._source_width = world_width(source)
        self._straight = _STRAIGHT_M / unit_m(source_wkt)
        if near is not None:
            with ignore_errors():
                self._surroundings = self._surroundings_of(near, source, target)

    def _moving(self) -> Any:
        """A context in which GDAL's failures are blamed on the layers' CRSs."""
        return convert_errors(InputError, _CANNOT_MOVE, **self._names)

    def misfit(self) -> InputError:
        """The error for a layer of which nothing lies within the target CRS."""
        return InputError(tr(_CANNOT_MOVE, cause=tr("its coordinates do not fit the former"), **self._names))

    def moves(self, box: Box) -> bool:
        """Whether any shape within `box` may change."""
        if not self.is_identity or self._centre_x is None or not self._width:
            return not self.is_identity
        return max(self._centre_x - box[0], box[2] - self._centre_x) > self._width / 2

    def _surroundings_of(self, near: Box, source: Any, target: Any) -> Any:
        """Rectangles in the source CRS that hold `near` with a wide margin; None if there is no telling."""
        steps = np.linspace(0, 1, 17)
        lattice = np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2) * np.subtract(near[2:], near[:2]) + near[:2]
        points = np.array(transformation(target, source).TransformPoints(lattice.tolist()))[:, :2]
        if not np.isfinite(points).all():
            return None
        width = self._source_width
        if width:
            points[:, 0] -= width * np.round((points[:, 0] - points[len(points) // 2, 0]) / width)
        margin = np.ptp(points, axis=0) / 2 + 10 * self._straight
        west, south = points.min(axis=0) - margin
        east, north = points.max(axis=0) + margin
        if width and east - west >= width:  # Around a pole.
            west, south, east, north = (-width, south - margin[1], width, north + margin[1])
            width = None
        surroundings = ogr.Geometry(ogr.wkbMultiPolygon)
        for turn in (-width, 0, width) if width else (0,):
            surroundings.AddGeometry(
                ogr.CreateGeometryFromWkb(to_wkb([corners((west + turn, south, east + turn, north))]))
            )
        return surroundings

    def wkb(self, wkb: bytes) -> bytes:
        """One geometry in the target CRS. It is empty if all of it was cut off."""
        if self.is_identity and (self._centre_x is None or not self._width):
            return wkb
        with self._moving():
            return bytes(self.geometry(ogr.CreateGeometryFromWkb(wkb)).ExportToIsoWkb(ogr.wkbNDR))

    def geometry(self, geometry: Any) -> Any:
        """As `wkb`, for an OGR geometry, which may be changed. Raises RuntimeError if it lies beyond the target."""
        if not self.is_identity and not geometry.IsEmpty():
            geometry = self._transformed(geometry)
        if not self._width or geometry.IsEmpty():
            return geometry
        west, east, _, _ = geometry.GetEnvelope()
        if east - west > self._width / 2:
            if not _is_torn(geometry, self._width):
                return geometry
            unwrap(geometry, east, self._width)
            west, east, _, _ = geometry.GetEnvelope()
        if self._centre_x is not None and abs((west + east) / 2 - self._centre_x) > self._width / 2:
            turns = round(((west + east) / 2 - self._centre_x) / self._width)
            unwrap(geometry, (west + east) / 2 - turns * self._width, self._width)
        return geometry

    def _transformed(self, geometry: Any) -> Any:
        if geometry.HasCurveGeometry():
            geometry = geometry.GetLinearGeometry()
        size = _size(geometry)
        if self._source_width and size > self._source_width / 2 and _is_torn(geometry, self._source_width):
            unwrap(geometry, geometry.GetEnvelope()[1], self._source_width)
            size = _size(geometry)
        if size > self._straight:
            if self._surroundings is not None and size > self._straight * VAST_M / _STRAIGHT_M:
                geometry = self._cut_to_surroundings(geometry)
                if geometry.IsEmpty():
                    return geometry
            geometry.Segmentize(max(self._straight, _size(geometry) / _MAX_PIECES))
        if geometry.Transform(self._transformation) != 0 or not math.isfinite(_size(geometry)):
            raise RuntimeError(tr("its coordinates do not fit the former"))
        return geometry

    def _cut_to_surroundings(self, geometry: Any) -> Any:
        if geometry.GetDimension() < 2:
            return geometry.Intersection(self._surroundings)
        pieces = []
        for rectangle in self._surroundings:
            west, east, south, north = rectangle.GetEnvelope()
            pieces.append(thin_around(geometry, (west, south, east, north)).MakeValid().Intersection(rectangle))
        return collect(pieces)


def _size(geometry: Any) -> float:
    west, east, south, north = geometry.GetEnvelope()
    return math.hypot(east - west, north - south)


def _is_torn(geometry: Any, width: float) -> bool:
    """Whether a shape that spans most of the map is really one that lies across the antimeridian.

    It is if it has vertices only within ten degrees of it, and no side that spans the whole of it.
    """
    lines = [np.array(line.GetPoints())[:, 0] for line in lines_in(geometry)]
    spans_all = any((np.abs(np.diff(x)) > width * (1 - 1e-9)).any() for x in lines)
    return not spans_all and np.abs(np.concatenate(lines)).min() > width * 0.47
