"""Many polygons at once: repairing, moving, painting and intersecting them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from osgeo import ogr, osr

from ...errors import InputError
from ...feedback import Feedback
from ...geometry.boxes import touching_pairs
from ...runtime.translation import tr, translatable
from ..gdal_calls import convert_errors, spatial_reference
from ..grid import Box, Grid, box_around
from ..vector.layers import burn_numbered

# The corners of a buffer are rounded with this many sides per quarter turn.
_QUARTER_SIDES = 2


def _overlaying() -> Any:
    return convert_errors(
        InputError, translatable("Cannot overlay the polygons ({cause}). Repair them with Fix geometries.")
    )


def _polygons(geometry: Any) -> list[Any]:
    """The polygons within any geometry. They live only as long as it does."""
    if geometry.IsEmpty() or geometry.GetDimension() < 2:
        return []
    if ogr.GT_Flatten(geometry.GetGeometryType()) == ogr.wkbPolygon:
        return [geometry]
    return [polygon for part in geometry for polygon in _polygons(part)]


def _collected(geometries: Iterable[Any]) -> Any:
    collection = ogr.Geometry(ogr.wkbMultiPolygon)
    for geometry in geometries:
        for polygon in _polygons(geometry):
            collection.AddGeometry(polygon)
    return collection


def _union(geometries: Iterable[Any]) -> Any:
    collection = _collected(geometries)
    return collection.UnionCascaded() if collection.GetGeometryCount() > 1 else collection


def _repaired(wkb: bytes) -> Any:
    geometry = ogr.CreateGeometryFromWkb(wkb)
    if geometry.GetGeometryType() not in (ogr.wkbPolygon, ogr.wkbMultiPolygon):
        geometry = _collected([geometry.GetLinearGeometry()])
        geometry.FlattenTo2D()
    with suppress(InputError), _overlaying():
        if geometry.IsValid():
            return geometry
    geometry.CloseRings()
    # Part by part, because repairing the whole would turn the overlap of two parts into a hole.
    parts = [part for part in _polygons(geometry) if part.GetGeometryRef(0).GetPointCount() > 3]
    return _union([part.MakeValid() for part in parts])


class Shapes:
    """Valid two-dimensional (multi)polygons, some perhaps empty. Lengths and areas are in the CRS's own units."""

    def __init__(self, geometries: Sequence[Any], crs_wkt: str) -> None:
        self._geometries, self.crs_wkt = geometries, crs_wkt
        self.areas = np.array([geometry.GetArea() for geometry in geometries], float)
        envelopes = np.array([geometry.GetEnvelope() for geometry in geometries], float).reshape(-1, 4)
        self.boxes = np.where(self.areas[:, None] > 0, envelopes[:, [0, 2, 1, 3]], np.nan)

    @classmethod
    def from_wkb(cls, geometries: Iterable[bytes], crs_wkt: str, feedback: Feedback) -> Shapes:
        """Invalid polygons are repaired; whatever has no area becomes empty."""
        repaired = []
        for wkb in geometries:
            feedback.check_cancelled()
            with _overlaying():
                repaired.append(_repaired(wkb) if wkb else _collected([]))
        return cls(repaired, crs_wkt)

    @classmethod
    def from_parts(cls, groups: Iterable[Iterable[bytes]], crs_wkt: str) -> Shapes:
        """One shape for each group of polygons that are known to be valid and apart."""
        return cls([_collected(map(ogr.CreateGeometryFromWkb, group)) for group in groups], crs_wkt)

    def __len__(self) -> int:
        return len(self._geometries)

    @property
    def box(self) -> Box | None:
        present = self.boxes[self.areas > 0]
        return box_around(present.reshape(-1, 2)) if len(present) else None

    def take(self, indices: Iterable[int]) -> Shapes:
        return Shapes([self._geometries[index] for index in indices], self.crs_wkt)

    def near(self, box: Box, among: np.ndarray | None = None) -> np.ndarray:
        """The indices, out of `among`, of the shapes whose boxes meet `box`."""
        among = np.arange(len(self)) if among is None else among
        boxes = self.boxes[among]
        return among[(boxes[:, :2] <= box[2:]).all(axis=1) & (boxes[:, 2:] >= box[:2]).all(axis=1)]

    def wkb(self, index: int) -> bytes:
        """Always a multipolygon."""
        return bytes(ogr.ForceToMultiPolygon(self._geometries[index]).ExportToWkb(ogr.wkbNDR))

    def rings(self, index: int) -> list[np.ndarray]:
        """The open rings of all the shape's parts, beginning with the outer ring of the largest."""
        parts = sorted(_polygons(self._geometries[index]), key=lambda part: -part.GetArea())
        return [np.array(ring.GetPoints()[:-1]) for part in parts for ring in part]

    def to_crs(self, crs_wkt: str) -> Shapes:
        """Where either CRS is unknown they are taken to be the same. A shape beyond the new CRS becomes empty."""
        source, target = spatial_reference(self.crs_wkt), spatial_reference(crs_wkt)
        if source is None or target is None or source.IsSame(target):
            return self if crs_wkt == self.crs_wkt else Shapes(self._geometries, crs_wkt)
        message = translatable(
            "Cannot transform polygons from {source} to {target} ({cause}). "
            "Check that each layer is assigned its real CRS."
        )
        with convert_errors(InputError, message, source=source.GetName(), target=target.GetName()):
            moved = self._transformed(osr.CoordinateTransformation(source, target), crs_wkt)
            if self.box and not moved.box:
                raise RuntimeError(tr("their coordinates do not fit the former"))
        return moved

    def affine(self, matrix: np.ndarray, offset: np.ndarray) -> Shapes:
        """Every point p moved to p @ matrix + offset, in no CRS."""
        terms = zip(("s11", "s21", "s12", "s22", "xoff", "yoff"), [*matrix.ravel().tolist(), *offset.tolist()])
        options = osr.CoordinateTransformationOptions()
        options.SetOperation("+proj=affine " + " ".join(f"+{name}={value!r}" for name, value in terms))
        with _overlaying():
            return self._transformed(osr.CoordinateTransformation(None, None, options), "")

    def _transformed(self, transformation: Any, crs_wkt: str) -> Shapes:
        moved = []
        for geometry in self._geometries:
            copy = geometry.Clone()
            try:
                with _overlaying():
                    if copy.Transform(transformation) != 0:
                        raise RuntimeError("outside the CRS")
                    # Rounding may push a vertex that touched a side across it.
                    moved.append(copy if copy.IsValid() else _repaired(copy.ExportToWkb()))
            except InputError:
                moved.append(_collected([]))
        return Shapes(moved, crs_wkt)

    def densified(self, spacing: float) -> Shapes:
        """With vertices at most `spacing` apart, so that long sides bend with a change of CRS."""
        copies = [geometry.Clone() for geometry in self._geometries]
        for copy in copies:
            copy.Segmentize(spacing)
        return Shapes(copies, self.crs_wkt)

    def hull(self, margin: float) -> Shapes:
        """One shape: the convex hull of all, grown by `margin`."""
        with _overlaying():
            return Shapes([_collected(self._geometries).ConvexHull().Buffer(margin, _QUARTER_SIDES)], self.crs_wkt)

    def paint(self, grid: Grid, indices: np.ndarray) -> np.ndarray:
        """At each pixel's centre, the position in `indices`, from 1, of the last shape there; else 0."""
        return burn_numbered(enumerate((self._geometries[index] for index in indices.tolist()), 1), grid)

    def _candidates(self, other: Shapes) -> np.ndarray:
        """Sorted pairs of an own index and one of `other` whose boxes meet."""
        own, others = np.flatnonzero(self.areas > 0), np.flatnonzero(other.areas > 0)
        low, high = np.sort(touching_pairs(np.concatenate([self.boxes[own], other.boxes[others]])), axis=0)
        across = (low < len(own)) & (high >= len(own))
        pairs = np.column_stack([own[low[across]], others[high[across] - len(own)]])
        return pairs[np.lexsort(pairs.T[::-1])]

    def intersections(self, other: Shapes, feedback: Feedback) -> tuple[np.ndarray, Shapes]:
        """The pairs, shaped (n, 2), of an own index and one of `other` that share ground, and that ground."""
        candidates = self._candidates(other)
        pairs, shared = [], []
        with _overlaying():
            for done, (own, others) in enumerate(candidates.tolist()):
                _tick(feedback, done, len(candidates))
                common = self._geometries[own].Intersection(other._geometries[others])
                if common.GetDimension() == 2 and not common.IsEmpty():
                    pairs.append((own, others))
                    shared.append(common)
        return np.array(pairs, np.intp).reshape(-1, 2), Shapes(shared, self.crs_wkt)

    def united_areas(self, groups: np.ndarray, count: int) -> np.ndarray:
        """For each of `count` groups, the area of the union of the shapes that `groups` assigns to it."""
        areas = np.bincount(groups, self.areas, count).astype(float)
        several = np.flatnonzero(np.bincount(groups, minlength=count)[groups] > 1)
        with _overlaying():
            for group, members in group_pairs(np.column_stack([groups[several], several])).items():
                areas[group] = _union(self._geometries[member] for member in members).GetArea()
        return areas

    def clip(self, region: Shapes, feedback: Feedback) -> Shapes:
        """What lies of each shape within any of the shapes of `region`."""
        parts: list[list[Any]] = [[] for _ in self._geometries]
        candidates = group_pairs(self._candidates(region)[:, ::-1])
        with _overlaying():
            for index, members in candidates.items():
                area = region._geometries[index]
                prepared = area.CreatePreparedGeometry()
                for member in members:
                    feedback.check_cancelled()
                    geometry = self._geometries[member]
                    if prepared.Contains(geometry):
                        parts[member].append(geometry)
                    elif prepared.Intersects(geometry):
                        parts[member].append(geometry.Intersection(area))
            return Shapes([_union(each) for each in parts], self.crs_wkt)

    def beyond(self, other: Shapes, pairs: np.ndarray, margin: float, feedback: Feedback) -> tuple[np.ndarray, Shapes]:
        """The pieces of the paired shapes that lie over `margin` from all their partners, and whose each piece is."""
        owners, pieces = [], []
        partners = group_pairs(pairs)
        with _overlaying():
            for done, (index, members) in enumerate(partners.items()):
                _tick(feedback, done, len(partners))
                reach = _union(other._geometries[member] for member in members).Buffer(margin, _QUARTER_SIDES)
                rest = self._geometries[index].Difference(reach)
                for piece in _polygons(rest):
                    owners.append(index)
                    pieces.append(piece.Clone())
        return np.array(owners, np.intp), Shapes(pieces, self.crs_wkt)

    def nearest(self, among: Sequence[int], other: Shapes, other_index: int) -> int:
        """The one of `among` that is nearest to the centroid of a shape of `other`."""
        with _overlaying():
            centroid = other._geometries[other_index].Centroid()
            return min(among, key=lambda index: self._geometries[index].Distance(centroid))


def group_pairs(pairs: np.ndarray) -> dict[int, list[int]]:
    """The second members of `pairs` by their first."""
    groups = defaultdict(list)
    for key, member in pairs.tolist():
        groups[key].append(member)
    return groups


def _tick(feedback: Feedback, done: int, total: int) -> None:
    if done % 256 == 0:
        feedback.check_cancelled()
        feedback.progress(done / total)
