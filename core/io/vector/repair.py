"""The valid polygons within anyone's geometry."""

from __future__ import annotations

import threading
from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import AbstractContextManager
from typing import Any, Callable, NamedTuple, TypeVar

import numpy as np
from osgeo import ogr
from scipy.spatial import cKDTree

from ...errors import InputError
from ...feedback import Feedback, wait_for
from ...geometry.polygons import thin_outside
from ...geometry.wkb import MULTIPOLYGON, POLYGON, dimensions_of, from_wkb, to_wkb, type_of
from ...runtime.translation import tr, translatable
from ..gdal_calls import convert_errors, ignore_errors
from ..grid import Box

MAX_VERTICES = 500_000
"""Of one feature. On more, a single step of GEOS may take minutes."""

_CANNOT_OVERLAY = translatable("Cannot overlay the polygons ({cause}). Repair them with Fix geometries.")
_BYTES_PER_VERTEX = 16
LARGE_BYTES = 5_000 * _BYTES_PER_VERTEX
"""On WKB of more than this, a step of GEOS may take long enough to be noticed."""

Result = TypeVar("Result")


def overlaying() -> AbstractContextManager[object]:
    """Raise an InputError if GEOS fails within the block."""
    return convert_errors(InputError, _CANNOT_OVERLAY)


def run_geos(feedback: Feedback, wkb_bytes: int, work: Callable[..., Result], *arguments: Any) -> Result:
    """`work(*arguments)`, on geometries of that size which nobody else uses. Call it within `overlaying`.

    GEOS cannot be interrupted, so large work gets a thread, which is left to finish alone if the run is cancelled.
    """
    feedback.check_cancelled()
    if wkb_bytes <= LARGE_BYTES:
        return work(*arguments)
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            with overlaying():
                result = work(*arguments)
            outcome.set_result(result)
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name="rooftrace-geos", daemon=True).start()
    return wait_for(outcome, feedback)


def polygons_in(geometry: Any) -> list[Any]:
    """The polygons within any OGR geometry without curves. They live only as long as it does."""
    if geometry.IsEmpty() or geometry.GetDimension() < 2:
        return []
    if ogr.GT_Flatten(geometry.GetGeometryType()) in (ogr.wkbPolygon, ogr.wkbTriangle):
        return [geometry]
    return [polygon for part in geometry for polygon in polygons_in(part)]


def collect(geometries: Iterable[Any]) -> Any:
    """One multipolygon of copies of all the polygons."""
    collection = ogr.Geometry(ogr.wkbMultiPolygon)
    for geometry in geometries:
        for polygon in polygons_in(geometry):
            is_triangle = polygon.GetGeometryName() == "TRIANGLE"
            collection.AddGeometry(ogr.ForceToPolygon(polygon) if is_triangle else polygon)
    return collection


def unite(geometries: Iterable[Any]) -> Any:
    """The ground that any of the polygons covers."""
    collection = collect(geometries)
    return collection.UnionCascaded() if collection.GetGeometryCount() > 1 else collection


def thin_around(geometry: Any, box: Box) -> Any:
    """Polygons that are the same within `box` and have few vertices outside it, where they may now be invalid.

    A small geometry is returned as it is. Of a country's border, this leaves what one tile needs.
    """
    if geometry.WkbSize() <= LARGE_BYTES or geometry.GetDimension() < 2:
        return geometry
    thinned = ogr.Geometry(ogr.wkbMultiPolygon)
    for wkb in _exported(geometry):
        outer, *holes = (thin_outside(ring, box) for ring in from_wkb(wkb))
        if len(outer) > 2:
            rings = [outer, *(hole for hole in holes if len(hole) > 2)]
            thinned.AddGeometry(ogr.CreateGeometryFromWkb(to_wkb(rings, dimensions_of(type_of(wkb)))))
    return thinned


def lines_in(geometry: Any) -> list[Any]:
    """The rings, lines and points that any geometry is made of. They live only as long as it does."""
    if geometry.GetGeometryCount():
        return [line for part in geometry for line in lines_in(part)]
    return [] if geometry.IsEmpty() else [geometry]


def holds_point(geometry: Any, x: float, y: float) -> bool:
    """Within it, or on its outline."""
    return bool(geometry.Intersects(ogr.CreateGeometryFromWkt(f"POINT ({x} {y})")))


def parse(wkb: bytes) -> Any:
    """As an OGR geometry. One with more than `MAX_VERTICES` is refused."""
    geometry = ogr.CreateGeometryFromWkb(wkb)
    may_have_more = len(wkb) > _BYTES_PER_VERTEX * MAX_VERTICES
    if may_have_more and (count := sum(line.GetPointCount() for line in lines_in(geometry))) > MAX_VERTICES:
        west, east, south, north = geometry.GetEnvelope()
        raise InputError(
            tr(
                "The feature around x {x:.9g}, y {y:.9g} has {count:,} vertices, and the limit is {limit:,}. "
                "Thin it with Simplify, or split it with Multipart to singleparts or Subdivide.",
                x=(west + east) / 2,
                y=(south + north) / 2,
                count=count,
                limit=MAX_VERTICES,
            )
        )
    return geometry


def wkt_of_geometry(wkb: bytes) -> str:
    """With its curves, Z and M."""
    return str(ogr.CreateGeometryFromWkb(wkb).ExportToIsoWkt())


def is_valid(geometry: Any) -> bool:
    """False too where GEOS cannot even read it."""
    with ignore_errors():
        return bool(geometry.IsValid())
    return False


def make_valid(geometry: Any) -> Any:
    """Of a (multi)polygon in two dimensions. What has no area is dropped."""
    geometry.CloseRings()
    # Part by part, because repairing the whole would turn the overlap of two parts into a hole.
    parts = [part for part in polygons_in(geometry) if part.GetGeometryRef(0).GetPointCount() > 3]
    return unite([part.MakeValid() for part in parts if np.isfinite([part.GetArea(), *part.GetEnvelope()]).all()])


def flat_polygons(geometry: Any) -> Any:
    """A valid (multi)polygon in two dimensions, perhaps empty, from any OGR geometry, which may be changed."""
    if geometry.GetGeometryType() not in (ogr.wkbPolygon, ogr.wkbMultiPolygon):
        geometry = collect([geometry.GetLinearGeometry()])
        geometry.FlattenTo2D()
    return geometry if is_valid(geometry) else make_valid(geometry)


class Parts(NamedTuple):
    """A geometry's valid polygons as WKB, with its Z and M, and what it took to get them."""

    polygons: list[bytes]
    was_invalid: bool = False
    had_curves: bool = False
    had_points_or_lines: bool = False


def polygon_parts(wkb: bytes) -> Parts:
    """Take any geometry apart. Call it within `overlaying`."""
    if not wkb:
        return Parts([])
    geometry = parse(wkb)
    kind = type_of(wkb)
    had_curves = had_others = False
    if kind % 1000 not in (POLYGON, MULTIPOLYGON):
        had_curves = bool(geometry.HasCurveGeometry(True))
        geometry = geometry.GetLinearGeometry()
        had_others = _has_points_or_lines(geometry)
        geometry = collect([geometry])
    if geometry.IsEmpty() or is_valid(geometry):
        return Parts(_exported(geometry), False, had_curves, had_others)
    originals = _exported(geometry)
    geometry.FlattenTo2D()
    repaired = _exported(make_valid(geometry))
    if repaired and kind >= 1000:
        repaired = copy_z_and_m(originals, repaired)
    return Parts(repaired, True, had_curves, had_others)


def _exported(geometry: Any) -> list[bytes]:
    return [bytes(part.ExportToIsoWkb(ogr.wkbNDR)) for part in polygons_in(geometry)]


def _has_points_or_lines(geometry: Any) -> bool:
    if geometry.GetGeometryName() == "GEOMETRYCOLLECTION":
        return any(map(_has_points_or_lines, geometry))
    return geometry.GetDimension() < 2 and not geometry.IsEmpty()


def copy_z_and_m(originals: list[bytes], flat: list[bytes]) -> list[bytes]:
    """The `flat` polygons, each vertex with the Z and M of the nearest one of the `originals`. All are WKB."""
    old = np.concatenate([ring for wkb in originals for ring in from_wkb(wkb)])
    old = old[np.isfinite(old[:, :2]).all(axis=1)]
    tree = cKDTree(old[:, :2])
    dimensions = dimensions_of(type_of(originals[0]))
    return [
        to_wkb([np.hstack([ring, old[tree.query(ring)[1], 2:]]) for ring in from_wkb(wkb)], dimensions) for wkb in flat
    ]
