from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsLineString,
    QgsMultiPolygon,
    QgsPolygon,
    QgsProcessingParameterFeatureSource,
    QgsProcessingUtils,
    QgsWkbTypes,
)

from ...core.errors import InputError
from ...core.feedback import Feedback
from ...core.footprints.regularize import Regularized, RegularizeSettings
from ...core.geometry.polygons import Polygon
from ...core.runtime.translation import tr
from ..framework import styles
from ..framework.algorithm import Algorithm, Group
from ..framework.invocation import Call
from ..framework.parameters import POLYGONS, crs_wkt, vector_output
from ..framework.sinks import Row, field
from ..framework.values import every_feature

_FLAG = "regularized"
_AREAS = QgsWkbTypes.GeometryType.PolygonGeometry
_WKB_LINE_HEADER = 9


class Regularize(Algorithm):
    identifier = "regularize"
    title = "Regularize footprints"
    summary = (
        "Redraws polygons with straight walls and square corners, moving no outline farther than a tolerance. "
        "Choose it for outlines traced from pixels or drawn by eye.\n\n"
        "Common walls stay common, and neighbours do not come to overlap. Where no regular shape fits, the outline "
        "is only simplified and the field 'regularized' is false."
    )
    toolbox_group = Group.FOOTPRINTS
    keywords = "regularise,square,orthogonalize,simplify,generalize,right angle,circle"
    page = "regularize"

    def declare(self) -> None:
        polygons = QgsProcessingParameterFeatureSource("INPUT", tr("Polygons"), [POLYGONS])
        self.add(polygons, "In any CRS. Invalid polygons are repaired first.")
        self.add_settings(RegularizeSettings)
        help = "Every feature of the input with its attributes, and the field 'regularized'."
        self.addParameter(vector_output("OUTPUT", "Regularized footprints", help))

    def execute(self, call: Call) -> dict[str, Any]:
        from ...core.footprints.regularize.mapped import regularize_mapped
        from ...core.io.ground import Ground

        settings, source = call.settings(RegularizeSettings), call.feature_source("INPUT")
        kind, crs = source.wkbType(), source.sourceCrs()
        if QgsWkbTypes.geometryType(kind) not in (_AREAS, QgsWkbTypes.GeometryType.UnknownGeometry):
            raise InputError(tr("{layer} is not a polygon layer. Choose one that is.", layer=source.sourceName()))
        if not crs.isValid():
            call.feedback.warn(tr("The layer has no CRS, so its coordinates are taken to be metres."))

        layout = _Layout(kind)
        polygons, parts = _read(source, layout, call.feedback.part(0, 0.2))
        results = regularize_mapped(polygons, settings, Ground(crs_wkt(crs)).metric, call.feedback.part(0.2, 0.85))
        layout.is_multi |= any(len(numbers) > 1 for numbers in parts.values())
        fields, place = _with_flag(source.fields())

        def rows() -> Iterator[Row]:
            regular_count, feedback = 0, call.feedback.part(0.85, 1)
            for done, feature in enumerate(every_feature(source)):
                numbers = parts.get(feature.id(), range(0))
                geometry, regular = layout.redrawn([results[n] for n in numbers], [polygons[n] for n in numbers])
                values = feature.attributes()
                values[place : place + 1] = [int(regular) if fields.at(place).isNumeric() else regular]
                regular_count += regular
                feedback.progress(done / max(len(parts), 1))
                yield geometry, values
            feedback.info(
                tr("{count:,} of {total:,} features have a regular shape.", count=regular_count, total=len(parts))
            )

        call.write_features("OUTPUT", fields, layout.wkb_type(), crs, rows(), styles.FOOTPRINTS)
        return {}


class _Layout:
    """The output's kind of geometry, and the way between that and rings of x, y, then z and m if it has them."""

    def __init__(self, kind: Any) -> None:
        self.has_z, self.has_m = QgsWkbTypes.hasZ(kind), QgsWkbTypes.hasM(kind)
        self.is_multi = QgsWkbTypes.isMultiType(kind)

    def wkb_type(self) -> Any:
        flat = QgsWkbTypes.Type.MultiPolygon if self.is_multi else QgsWkbTypes.Type.Polygon
        return QgsWkbTypes.zmType(flat, self.has_z, self.has_m)

    def polygons(self, geometry: Any) -> list[Polygon]:
        """Of a valid geometry without curves. Its points and lines are passed over."""
        shape = geometry.get()
        shape.addZValue(0) if self.has_z else shape.dropZValue()
        shape.addMValue(0) if self.has_m else shape.dropMValue()
        return list(self._polygons_in(shape))

    def _polygons_in(self, shape: Any) -> Iterator[Polygon]:
        if QgsWkbTypes.isMultiType(shape.wkbType()):
            for number in range(shape.numGeometries()):
                yield from self._polygons_in(shape.geometryN(number))
        elif QgsWkbTypes.geometryType(shape.wkbType()) == _AREAS and not shape.isEmpty():
            rings = [shape.exteriorRing(), *map(shape.interiorRing, range(shape.numInteriorRings()))]
            numbers = (np.frombuffer(bytes(ring.asWkb()), offset=_WKB_LINE_HEADER) for ring in rings)
            yield [each.reshape(-1, 2 + self.has_z + self.has_m)[:-1] for each in numbers if len(each)]

    def redrawn(self, results: Sequence[Regularized], originals: Sequence[Polygon]) -> tuple[Any, bool]:
        """One feature's geometry, and whether all its parts are regular."""
        if not results:
            return None, False
        geometry = self._geometry([each.polygon for each in results])
        # Parts a hair's breadth apart are given a common wall, which a multipolygon must not have.
        if not geometry.isGeosValid():
            return self._geometry(originals), False
        return geometry, all(each.regular for each in results)

    def _geometry(self, polygons: Sequence[Polygon]) -> Any:
        whole = QgsMultiPolygon()
        for rings in polygons:
            part = QgsPolygon()
            part.setExteriorRing(self._line(rings[0]))
            for hole in rings[1:]:
                part.addInteriorRing(self._line(hole))
            if not self.is_multi:
                return QgsGeometry(part)
            whole.addGeometry(part)
        return QgsGeometry(whole)

    def _line(self, ring: np.ndarray) -> Any:
        x, y, *extras = np.concatenate([ring, ring[:1]]).T.tolist()
        return QgsLineString(x, y, extras[0] if self.has_z else [], extras[-1] if self.has_m else [])


def _read(source: Any, layout: _Layout, feedback: Feedback) -> tuple[list[Polygon], dict[int, range]]:
    """All the valid polygons, and which of them are each feature's."""
    polygons: list[Polygon] = []
    parts: dict[int, range] = {}
    repaired, total = [], max(source.featureCount(), 1)
    for feature in every_feature(source, QgsFeatureRequest().setNoAttributes()):
        feedback.check_cancelled()
        geometry, start = feature.geometry(), len(polygons)
        geometry.convertToStraightSegment()
        if not geometry.isEmpty() and not geometry.isGeosValid():
            geometry = geometry.makeValid()
            repaired.append(feature.id())
        if not geometry.isEmpty():
            found = layout.polygons(geometry)
            polygons += [rings for rings in found if all(np.isfinite(ring[:, :2]).all() for ring in rings)]
        parts[feature.id()] = range(start, len(polygons))
        feedback.progress(min(len(parts) / total, 1))
    if repaired:
        feedback.warn(
            tr(
                "Invalid features, repaired first: {count:,} (ids {ids}).",
                count=len(repaired),
                ids=_first_few(repaired),
            )
        )
    if empty := [number for number, own in parts.items() if not own]:
        feedback.warn(
            tr(
                "Features that enclose no area, kept without a geometry: {count:,} (ids {ids}).",
                count=len(empty),
                ids=_first_few(empty),
            )
        )
    return polygons, parts


def _first_few(ids: Sequence[int]) -> str:
    return ", ".join(map(str, ids[:10])) + (", ..." if ids[10:] else "")


def _with_flag(fields: Any) -> tuple[Any, int]:
    """The output's fields, and the flag's place. An earlier run's flag is replaced; a text of that name is kept."""
    flag = QgsFields()
    flag.append(field(_FLAG, bool))
    place = next((n for n, name in enumerate(fields.names()) if name.lower() == _FLAG), None)
    if place is not None and (fields.at(place).isNumeric() or fields.at(place).type() == flag.at(0).type()):
        return fields, place
    return QgsProcessingUtils.combineFields(fields, flag), fields.count()
