"""Many polygons at once: repairing, moving, painting and intersecting them."""

from __future__ import annotations

import copy
from array import array
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from osgeo import ogr

from ...feedback import Feedback, check_task_cancelled, with_progress
from ...geometry.boxes import meet_box, touching_between
from ...geometry.polygons import area
from ...geometry.wkb import polygons_from_wkb
from ...runtime.translation import tr
from ..datums import from_pipeline
from ..gdal_calls import ignore_errors, spatial_reference
from ..grid import Box, Grid, box_around
from ..vector.blobs import Blobs
from ..vector.layers import burn_numbered
from ..vector.repair import (
    LARGE_BYTES,
    collect,
    flat_polygons,
    is_valid,
    make_valid,
    overlaying,
    parse,
    polygons_in,
    run_geos,
    unite,
)
from ..vector.reprojection import Reprojector, unwrap, world_width

# The corners of a buffer are rounded with this many sides per quarter turn.
_QUARTER_SIDES = 2
_BLOCK = 50_000


class Shapes:
    """Valid two-dimensional (multi)polygons, some perhaps empty. Lengths and areas are in the CRS's own units.

    Only `areas` and `boxes` are in memory. The outlines wait in a temporary file, and are taken up one at a time.
    """

    def __init__(self, geometries: Iterable[Any], crs_wkt: str) -> None:
        self.crs_wkt = crs_wkt
        self._blobs = Blobs()
        measures = array("d")
        for geometry in geometries:
            if geometry.GetGeometryType() not in (ogr.wkbPolygon, ogr.wkbMultiPolygon):
                geometry = collect([geometry])
            self._blobs.append(geometry.ExportToWkb(ogr.wkbNDR))
            measures.extend((geometry.GetArea(), *geometry.GetEnvelope()))
        table = np.frombuffer(measures).reshape(-1, 5) if measures else np.zeros((0, 5))
        self.areas = table[:, 0].copy()
        self.boxes = table[:, [1, 3, 2, 4]]
        self.boxes[~(self.areas > 0)] = np.nan
        self._numbers: np.ndarray | None = None
        """Of the blobs, where this is a choice out of other shapes."""

    @classmethod
    def from_wkb(cls, geometries: Iterable[bytes], crs_wkt: str, feedback: Feedback) -> Shapes:
        """Invalid polygons are repaired; whatever has no area becomes empty."""

        def repaired(wkb: bytes) -> Any:
            with overlaying():
                return run_geos(feedback, len(wkb), flat_polygons, parse(wkb) if wkb else collect([]))

        return cls(map(repaired, geometries), crs_wkt)

    @classmethod
    def from_parts(cls, groups: Iterable[Iterable[bytes]], crs_wkt: str) -> Shapes:
        """One shape for each group of polygons that are known to be valid and apart."""
        return cls((collect(map(ogr.CreateGeometryFromWkb, group)) for group in groups), crs_wkt)

    def __len__(self) -> int:
        return len(self.areas)

    @property
    def box(self) -> Box | None:
        """Around them all; None if all are empty."""
        if not (self.areas > 0).any():
            return None
        return box_around(np.array([np.nanmin(self.boxes[:, :2], axis=0), np.nanmax(self.boxes[:, 2:], axis=0)]))

    def _blob(self, index: int) -> bytes:
        return self._blobs[index if self._numbers is None else self._numbers[index]]

    def geometry(self, index: int) -> Any:
        """An OGR geometry of one shape, which is the caller's own."""
        return ogr.CreateGeometryFromWkb(self._blob(index))

    def _each(self, feedback: Feedback | None = None) -> Iterator[Any]:
        return map(self.geometry, with_progress(range(len(self)), feedback or Feedback()))

    def take(self, indices: Iterable[int]) -> Shapes:
        """Those shapes, in that order, without a copy of their outlines."""
        chosen = np.fromiter(indices, np.intp)
        shapes = copy.copy(self)
        vars(shapes).pop("_from_south", None)
        shapes.areas = self.areas[chosen]
        shapes.boxes = self.boxes[chosen]
        shapes._numbers = chosen if self._numbers is None else self._numbers[chosen]
        return shapes

    def emptied(self, is_dropped: np.ndarray) -> Shapes:
        """With empty shapes in the place of those."""
        return Shapes((collect([]) if drop else shape for drop, shape in zip(is_dropped, self._each())), self.crs_wkt)

    @cached_property
    def _from_south(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The indices of the shapes that are not empty, by their southern edge; that edge; and the northmost so far."""
        present = np.flatnonzero(self.areas > 0)
        order = present[np.argsort(self.boxes[present, 1], kind="stable")]
        return order, self.boxes[order, 1], np.maximum.accumulate(self.boxes[order, 3])

    def near(self, box: Box) -> np.ndarray:
        """The indices, in order, of the shapes whose boxes meet `box`."""
        order, south, north_so_far = self._from_south
        band = order[north_so_far.searchsorted(box[1]) : south.searchsorted(box[3], "right")]
        return np.sort(band[meet_box(self.boxes[band], box)])

    def box_of(self, indices: np.ndarray) -> Box:
        """Around these shapes, of which there is at least one and none is empty."""
        return box_around(self.boxes[indices].reshape(-1, 2))

    def centres(self, indices: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The middles of their boxes, shaped (n, 2)."""
        return (self.boxes[indices, :2] + self.boxes[indices, 2:]) / 2

    def cells(self, side: float) -> list[np.ndarray]:
        """The indices of the shapes, grouped by the square of this side that holds their centre, from the north."""
        present = np.flatnonzero(self.areas > 0)
        column, row = np.floor(self.centres(present) / side).T
        order = np.lexsort((column, -row))
        starts = np.flatnonzero((np.diff(column[order]) != 0) | (np.diff(row[order]) != 0)) + 1
        return np.split(present[order], starts) if len(present) else []

    def wkb(self, index: int) -> bytes:
        """Always a multipolygon."""
        return bytes(ogr.ForceToMultiPolygon(self.geometry(index)).ExportToWkb(ogr.wkbNDR))

    def rings(self, index: int) -> list[np.ndarray]:
        """The open rings of all the shape's parts, beginning with the outer ring of the largest."""
        parts = polygons_from_wkb(self._blob(index))
        return [ring for part in (sorted(parts, key=area, reverse=True) if parts[1:] else parts) for ring in part]

    def to_crs(
        self, crs_wkt: str, feedback: Feedback | None = None, *, near: Box | None = None, name: str = ""
    ) -> Shapes:
        """Where either CRS is unknown they are taken to be the same. A shape beyond the new CRS becomes empty.

        `near` is as for a `Reprojector`, and `name` is the layer's, for messages.
        """
        reprojector = Reprojector(self.crs_wkt, crs_wkt, name or tr("the polygons"), near=near)
        if self.box is None or not reprojector.moves(self.box):
            assigned = copy.copy(self)
            assigned.crs_wkt = crs_wkt
            return assigned

        def moved(geometry: Any) -> Any:
            with ignore_errors():
                return _made_valid(reprojector.geometry(geometry))
            return collect([])

        shapes = Shapes(map(moved, self._each(feedback)), crs_wkt)
        if not shapes.box and near is not None and not reprojector.is_identity:
            # Uncut, it either says where it lies or that it fits nowhere.
            return self.to_crs(crs_wkt, feedback, name=name)
        if not shapes.box:
            raise reprojector.misfit()
        return shapes

    def join_at_antimeridian(self, feedback: Feedback | None = None) -> Shapes:
        """If they lie on both sides of the antimeridian, with the western ones moved a turn east to join the others."""
        width = world_width(spatial_reference(self.crs_wkt))
        box = self.box
        if not (width and box and box[2] - box[0] > width / 2):
            return self
        if np.nanmin(np.abs(self.boxes[:, ::2])) < width / 4:
            return self
        return self.to_crs(self.crs_wkt, feedback, near=(width / 2, box[1], width / 2, box[3]))

    def split_at_antimeridian(self) -> Shapes:
        """The reverse of `join_at_antimeridian`: those that lie wholly beyond the antimeridian go back on the map."""
        width = world_width(spatial_reference(self.crs_wkt))
        box = self.box
        if not (width and box and max(-box[0], box[2]) > width / 2):
            return self

        def on_the_map(geometry: Any) -> Any:
            west, east, _, _ = geometry.GetEnvelope()
            if max(west, -east) >= width / 2:
                unwrap(geometry, 0, width)
            return geometry

        return Shapes(map(on_the_map, self._each()), self.crs_wkt)

    def affine(self, matrix: np.ndarray, offset: np.ndarray, feedback: Feedback | None = None) -> Shapes:
        """Every point p moved to p @ matrix + offset, in no CRS."""
        terms = zip(("s11", "s21", "s12", "s22", "xoff", "yoff"), [*matrix.ravel().tolist(), *offset.tolist()])
        pipeline = "+proj=affine " + " ".join(f"+{name}={value!r}" for name, value in terms)

        def moved(geometry: Any) -> Any:
            geometry.Transform(transformation)
            return _made_valid(geometry)

        with overlaying():
            transformation = from_pipeline(pipeline)
            return Shapes(map(moved, self._each(feedback)), "")

    def densify(self, spacing: float) -> Shapes:
        """With vertices at most `spacing` apart, so that long sides bend with a change of CRS."""

        def with_vertices(geometry: Any) -> Any:
            geometry.Segmentize(spacing)
            return geometry

        return Shapes(map(with_vertices, self._each()), self.crs_wkt)

    def hull(self, margin: float, feedback: Feedback | None = None) -> Shapes:
        """One shape: the convex hull of all, grown by `margin`."""
        with overlaying():
            gathered = collect([])
            for geometry in self._each(feedback):
                for polygon in polygons_in(geometry):
                    gathered.AddGeometry(polygon)
                if gathered.GetGeometryCount() > _BLOCK // 10:
                    gathered = collect([gathered.ConvexHull()])
            return Shapes([gathered.ConvexHull().Buffer(margin, _QUARTER_SIDES)], self.crs_wkt)

    def paint(self, grid: Grid, indices: np.ndarray) -> np.ndarray:
        """At each pixel's centre, the position in `indices`, from 1, of the last shape there; else 0."""
        check_task_cancelled()
        return burn_numbered(enumerate(map(self.geometry, indices.tolist()), 1), grid)

    def candidates(self, other: Shapes, feedback: Feedback) -> np.ndarray:
        """Sorted pairs of an own index and one of `other` whose boxes meet, sought band by band from the south."""
        present = self._from_south[0]
        pairs = [np.zeros((0, 2), np.intp)]
        for start in range(0, len(present), _BLOCK):
            feedback.check_cancelled()
            own = present[start : start + _BLOCK]
            others = other.near(self.box_of(own))
            first, second = touching_between(self.boxes[own], other.boxes[others])
            pairs.append(np.column_stack([own[first], others[second]]))
        found = np.concatenate(pairs)
        return found[np.lexsort(found.T[::-1])]

    def intersections(self, other: Shapes, feedback: Feedback) -> tuple[np.ndarray, Shapes]:
        """The pairs, shaped (n, 2), of an own index and one of `other` that share ground, and that ground."""
        candidates = self.candidates(other, feedback)
        is_shared = np.zeros(len(candidates), bool)

        def shared() -> Iterator[Any]:
            for done, (own, others) in enumerate(with_progress(candidates, feedback)):
                common = _intersect(self.geometry(own), other.geometry(others), feedback)
                if common.GetDimension() == 2 and not common.IsEmpty():
                    is_shared[done] = True
                    yield common

        with overlaying():
            ground = Shapes(shared(), self.crs_wkt)
        return candidates[is_shared], ground

    def united_areas(self, groups: np.ndarray, count: int, feedback: Feedback | None = None) -> np.ndarray:
        """For each of `count` groups, the area of the union of the shapes that `groups` assigns to it."""
        areas = np.bincount(groups, self.areas, count).astype(float)
        several = np.flatnonzero(np.bincount(groups, minlength=count)[groups] > 1)
        with overlaying():
            for group, members in each_group(groups[several], several, feedback):
                parts = collect(map(self.geometry, members))
                areas[group] = run_geos(feedback or Feedback(), parts.WkbSize(), unite, [parts]).GetArea()
        return areas

    def cut_by(self, zones: Shapes, feedback: Feedback) -> Iterator[tuple[int, int, Any]]:
        """Zone by zone, each shape that meets it: both indices, and what they share, or None for the whole shape.

        Unlike `intersections`, it stays quick where a zone has many vertices. Call it within `overlaying`.
        """
        pairs = self.candidates(zones, feedback)
        latest = -1
        for index, number in with_progress(pairs[np.argsort(pairs[:, 1], kind="stable")], feedback):
            if number != latest:
                latest = number
                zone = zones.geometry(number)
                prepared = zone.CreatePreparedGeometry()
            shape = self.geometry(index)
            if prepared.Contains(shape):
                yield index, number, None
            elif prepared.Intersects(shape):
                yield index, number, collect([_intersect(shape, zone, feedback)])

    def clip(self, region: Shapes, feedback: Feedback) -> Shapes:
        """What lies of each shape within any of the shapes of `region`."""
        is_inside = np.zeros(len(self), bool)
        owners = array("q")

        def cut_off() -> Iterator[Any]:
            for index, _, piece in self.cut_by(region, feedback):
                if piece is None:
                    is_inside[index] = True
                else:
                    owners.append(index)
                    yield piece

        with overlaying():
            pieces = Shapes(cut_off(), self.crs_wkt)
            if (is_inside | ~(self.areas > 0)).all():
                return self
            of_owner = dict(each_group(np.array(owners, np.intp)))
            kept = (
                geometry if is_inside[index] else unite(map(pieces.geometry, of_owner.get(index, ())))
                for index, geometry in enumerate(self._each(feedback.part(1, 1)))
            )
            return Shapes(kept, self.crs_wkt)

    def beyond(self, other: Shapes, pairs: np.ndarray, margin: float, feedback: Feedback) -> tuple[np.ndarray, Shapes]:
        """The pieces of the paired shapes that lie over `margin` from all their partners, and whose each piece is."""
        owners = array("q")

        def pieces() -> Iterator[Any]:
            for index, members in each_group(pairs[:, 0], pairs[:, 1], feedback):
                own = self.geometry(index)
                partners = collect(map(other.geometry, members))
                rest = run_geos(feedback, own.WkbSize() + partners.WkbSize(), _beyond, own, partners, margin)
                for piece in polygons_in(rest):
                    owners.append(index)
                    yield piece.Clone()

        with overlaying():
            shapes = Shapes(pieces(), self.crs_wkt)
        return np.array(owners, np.intp), shapes

    def nearest(self, among: Sequence[int], other: Shapes, other_index: int) -> int:
        """The one of `among` that is nearest to the centroid of a shape of `other`."""
        with overlaying():
            centroid = other.geometry(other_index).Centroid()
            return min(among, key=lambda index: self.geometry(index).Distance(centroid))


def _intersect(one: Any, other: Any, feedback: Feedback) -> Any:
    return run_geos(feedback, one.WkbSize() + other.WkbSize(), one.Intersection, other)


def _beyond(shape: Any, partners: Any, margin: float) -> Any:
    reach = unite([partners])
    if reach.WkbSize() > LARGE_BYTES:
        # Buffering a finely jagged outline takes minutes, and its detail would not show.
        reach = reach.Simplify(margin / 20)
    return shape.Difference(reach.Buffer(margin, _QUARTER_SIDES))


def _made_valid(geometry: Any) -> Any:
    """Rounding may push a vertex that touched a side across it."""
    return geometry if is_valid(geometry) else make_valid(geometry)


def each_group(
    keys: np.ndarray, members: np.ndarray | None = None, feedback: Feedback | None = None
) -> Iterator[tuple[int, list[int]]]:
    """Each distinct key, in order, with the `members` that have it. Without any, the members are the keys' indices.

    >>> list(each_group(np.array([7, 2, 7]), np.array([1, 5, 0])))
    [(2, [5]), (7, [1, 0])]
    """
    order = np.argsort(keys, kind="stable")
    ordered = order if members is None else members[order]
    bounds = np.append(np.flatnonzero(np.diff(keys[order], prepend=-1)), len(keys))
    for done in with_progress(range(len(bounds) - 1), feedback or Feedback()):
        yield int(keys[order[bounds[done]]]), ordered[bounds[done] : bounds[done + 1]].tolist()
