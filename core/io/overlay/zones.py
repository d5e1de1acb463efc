"""Sharing shapes out among zones, and measuring both on the ground."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np
from osgeo import ogr

from ...feedback import Feedback
from ...geometry.wkb import to_wkb
from ..grid import corners
from ..ground import Ground
from ..vector.repair import collect, overlaying, run_geos, unite
from ..vector.reprojection import unit_m
from .shapes import Shapes, each_group

# Over this distance the scale of areas changes by about 0.01 %, even in Web Mercator at 60 degrees north.
_SAME_SCALE_M = 250
# Up to this width, the scale at a shape's centroid is its mean scale to within 0.01 %.
_WIDEST_M = 100_000


def ground_areas(shapes: Shapes, feedback: Feedback) -> np.ndarray:
    """The area of each shape in square metres, in any CRS and however large the shape is."""
    ground = Ground(shapes.crs_wkt)
    unit = unit_m(shapes.crs_wkt)
    areas = np.zeros(len(shapes))
    widths_m = unit * np.nan_to_num(shapes.boxes[:, 2:] - shapes.boxes[:, :2]).max(axis=1)

    small = np.flatnonzero((shapes.areas > 0) & (widths_m <= _SAME_SCALE_M))
    for cell in shapes.take(small).cells(_SAME_SCALE_M / unit):
        feedback.check_cancelled()
        members = small[cell]
        areas[members] = shapes.areas[members] * np.linalg.det(ground.metric(*shapes.centres(members).mean(axis=0)))

    with overlaying():
        for index in np.flatnonzero(widths_m > _SAME_SCALE_M):
            for piece in _narrow_pieces(shapes.geometry(index), _WIDEST_M / unit, feedback):
                centroid = piece.Centroid()
                areas[index] += piece.GetArea() * np.linalg.det(ground.metric(centroid.GetX(), centroid.GetY()))
    return areas


def _narrow_pieces(geometry: Any, widest: float, feedback: Feedback) -> Iterator[Any]:
    """The geometry, halved again and again until no piece is wider than `widest`."""
    feedback.check_cancelled()
    if geometry.IsEmpty():
        return
    west, east, south, north = geometry.GetEnvelope()
    if max(east - west, north - south) <= widest:
        yield geometry
        return
    if east - west > north - south:
        halves = [(west, south, (west + east) / 2, north), ((west + east) / 2, south, east, north)]
    else:
        halves = [(west, south, east, (south + north) / 2), (west, (south + north) / 2, east, north)]
    for box in halves:
        half = ogr.CreateGeometryFromWkb(to_wkb([corners(box)]))
        piece = run_geos(feedback, geometry.WkbSize(), geometry.Intersection, half)
        yield from _narrow_pieces(collect([piece]), widest, feedback)


def without_overlaps(zones: Shapes, feedback: Feedback) -> Shapes:
    """Ground that lies in several zones is left to the smallest of them, or among equals to the first."""
    precedence = np.argsort(np.argsort(zones.areas, kind="stable"))
    pairs = zones.candidates(zones, feedback)
    rivals = dict(each_group(*pairs[precedence[pairs[:, 1]] < precedence[pairs[:, 0]]].T))

    def own_ground(index: int) -> Any:
        feedback.check_cancelled()
        zone = zones.geometry(index)
        if index not in rivals:
            return zone
        others = collect(map(zones.geometry, rivals[index]))
        return run_geos(feedback, zone.WkbSize() + others.WkbSize(), lambda: zone.Difference(unite([others])))

    with overlaying():
        return Shapes(map(own_ground, range(len(zones))), zones.crs_wkt)


def share_out(shapes: Shapes, zones: Shapes, feedback: Feedback) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For every shape and zone that share ground: the shape's index, the zone's, and the fraction of the shape."""
    found = array("d")
    with overlaying():
        for index, zone, piece in shapes.cut_by(zones, feedback):
            found.extend((index, zone, 1.0 if piece is None else piece.GetArea() / shapes.areas[index]))
    table = np.array(found).reshape(-1, 3)
    # Rounding leaves a speck beyond a border that a wall runs along.
    indices, numbers, fractions = table[table[:, 2] > 1e-7].T
    return indices.astype(np.intp), numbers.astype(np.intp), fractions
