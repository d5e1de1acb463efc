"""Edits of a layer of buildings, through QGIS's edit buffer. Shapes are QgsGeometry, in the layer's CRS."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from qgis.core import (
    QgsCsException,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProject,
    QgsVectorLayer,
    QgsVectorLayerUtils,
    QgsWkbTypes,
)

from ....core.errors import InputError, OutputError
from ....core.geometry.polygons import Polygon
from ....core.geometry.snapping import snap
from ....core.geometry.wkb import from_wkb, to_wkb
from ....core.runtime.translation import tr
from ...framework.footprint_fields import REVIEW, field_index, is_footprint_layer, keep_fields_true
from ...framework.parameters import crs_wkt

SAME_WALL_M = 0.6
"""A new outline that comes this near to a neighbour's wall takes that wall."""


def has_polygons(layer: Any) -> bool:
    return isinstance(layer, QgsVectorLayer) and layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry


def metric_at(layer: Any, point: Any) -> np.ndarray:
    """The matrix that turns a small step near a point of the layer into metres."""
    from ....core.io.ground import Ground

    return Ground(crs_wkt(layer.crs())).metric(point.x(), point.y())


def transformed(shape: Any, transform: Any) -> Any:
    """A copy in another CRS."""
    shape = QgsGeometry(shape)
    try:
        shape.transform(transform)
    except QgsCsException as error:
        raise InputError(tr("The layer's CRS does not reach this place. Check the CRS of each layer.")) from error
    return shape


def from_bytes(wkb: bytes) -> Any:
    shape = QgsGeometry()
    shape.fromWkb(wkb)
    return shape


def from_rings(rings: Polygon) -> Any:
    return from_bytes(to_wkb(rings))


def polygons_of(shape: Any) -> list[Any]:
    """Its parts that have an area, largest first."""
    parts = [part for part in shape.asGeometryCollection() if part.area() > 0]
    return sorted(parts, key=QgsGeometry.area, reverse=True)


def rings_of(shape: Any) -> Polygon:
    """Those of all its parts, in two dimensions and without curves."""
    straight = QgsGeometry(shape.constGet().segmentize()) if not shape.isNull() else shape
    return [ring[:, :2] for part in polygons_of(straight) for ring in from_wkb(bytes(part.asWkb()))]


def valid(shape: Any) -> Any:
    return shape if shape.isGeosValid() else QgsGeometry.collectGeometry(polygons_of(shape.makeValid()))


def shapes_in(layer: Any, rectangle: Any) -> dict[int, Any]:
    """By feature id, those whose boxes meet the rectangle."""
    request = QgsFeatureRequest().setFilterRect(rectangle).setNoAttributes()
    return {feature.id(): feature.geometry() for feature in layer.getFeatures(request) if feature.hasGeometry()}


def building_at(layer: Any, point: Any) -> int | None:
    """The id of the smallest feature that holds the point."""
    place = QgsGeometry.fromPointXY(point)
    shapes = shapes_in(layer, place.boundingBox().buffered(1e-9))
    holding = [fid for fid, shape in shapes.items() if shape.intersects(place)]
    return min(holding, key=lambda fid: shapes[fid].area(), default=None)


def without(shape: Any, obstacles: Sequence[Any]) -> Any:
    """The largest part that lies outside all `obstacles`; it may be empty."""
    for obstacle in map(valid, obstacles):
        if shape.intersects(obstacle):
            shape = shape.difference(obstacle)
    return next(iter(polygons_of(shape)), QgsGeometry())


def snapped(shape: Any, neighbours: Sequence[Any], *, metric: np.ndarray, tolerance_m: float = SAME_WALL_M) -> Any:
    """A single polygon with the very walls of the neighbours that it nearly touches, if it stays valid so."""
    reach = shape.boundingBox().buffered(tolerance_m / np.diag(metric).min())
    walls = [ring for each in neighbours if each.boundingBox().intersects(reach) for ring in rings_of(each)]
    if not walls or len(polygons_of(shape)) != 1:
        return shape
    moved = from_rings(snap(rings_of(shape), walls, tolerance=tolerance_m, metric=metric))
    return moved if moved.isGeosValid() else shape


def fitted(shape: Any, neighbours: Sequence[Any], *, metric: np.ndarray) -> Any:
    """Sharing walls with its neighbours, and overlapping none."""
    return without(snapped(valid(shape), neighbours, metric=metric), neighbours)


@contextmanager
def one_step(layer: Any, text: str) -> Iterator[None]:
    """The edits within the block are one step of Undo, or are all taken back if it fails."""
    if not layer.isEditable() and not layer.startEditing():
        raise OutputError(tr("{layer} cannot be edited. Export it as a GeoPackage, and use that.", layer=layer.name()))
    keep_fields_true(layer)
    layer.beginEditCommand(text)
    try:
        yield
    except BaseException:
        layer.destroyEditCommand()
        raise
    layer.endEditCommand()
    layer.triggerRepaint()


@contextmanager
def saved_unless_edited(layer: Any, text: str) -> Iterator[None]:
    """As `one_step`. A layer that the user is not editing is saved at once, and left as it was found."""
    is_users_session = layer.isEditable()
    try:
        with one_step(layer, text):
            yield
        if not is_users_session and not layer.commitChanges():
            cause = " ".join(layer.commitErrors())
            raise OutputError(
                tr("Cannot save {layer} ({cause}). Check that it may be written.", layer=layer.name(), cause=cause)
            )
    finally:
        if not is_users_session and layer.isEditable():
            layer.rollBack()


def require_done(succeeded: bool, layer: Any) -> None:
    """For what QGIS's methods of editing return."""
    if not succeeded:
        raise OutputError(
            tr("{layer} does not allow this edit. Export it as a GeoPackage, and use that.", layer=layer.name())
        )


def _compatible(layer: Any, shape: Any) -> Any:
    coerced = shape.coerceToType(layer.wkbType())
    # A Shapefile of polygons may hold several parts, whatever it declares.
    return coerced[0] if len(coerced) == 1 else shape


def _by_index(layer: Any, values: Mapping[str, Any]) -> dict[int, Any]:
    """Those of our fields that the layer has. In someone else's layer only `review` is ours."""
    names = [name for name in values if name == REVIEW or is_footprint_layer(layer)]
    return {field_index(layer, name): values[name] for name in names if field_index(layer, name) >= 0}


def _share_vertices(layer: Any, shape: Any) -> None:
    if QgsProject.instance().topologicalEditing():
        layer.addTopologicalPoints(shape)


def add_features(layer: Any, shapes_and_values: Sequence[tuple[Any, Mapping[int, Any]]]) -> list[int]:
    """Values are by field index. The others take the layer's defaults, and keys are made unique. Returns the ids."""
    data = [QgsVectorLayerUtils.QgsFeatureData(_compatible(layer, s), dict(values)) for s, values in shapes_and_values]
    fids: list[int] = []
    layer.featureAdded.connect(note := lambda fid: fids.append(fid))
    try:
        features = QgsVectorLayerUtils.createFeatures(layer, data, layer.createExpressionContext())
        require_done(layer.addFeatures(features), layer)
    finally:
        layer.featureAdded.disconnect(note)
    for shape, _ in shapes_and_values:
        _share_vertices(layer, shape)
    return fids


def add_buildings(
    layer: Any, buildings: Sequence[tuple[Any, Mapping[str, Any]]], *, like: Any | None = None
) -> list[int]:
    """Each is a shape and values of our own fields. The others are those of the feature `like`, if it is given."""
    from ....core.jobs.changes.edits import with_z_and_m_of

    inherited = {} if like is None else dict(enumerate(like.attributes()))
    ours = _by_index(layer, dict.fromkeys(("id", "area_m2", "perimeter_m", "orientation_deg")))
    index = field_index(layer, "id")
    last_id = layer.maximumValue(index) if index in ours and layer.fields()[index].isNumeric() else None
    entries = []
    for number, (shape, values) in enumerate(buildings, 1):
        if like is not None:
            shape = from_bytes(with_z_and_m_of(bytes(like.geometry().asWkb()), bytes(shape.asWkb())))
        numbered = {index: last_id + number} if isinstance(last_id, int) else {}
        given = {**inherited, **ours, **numbered, **_by_index(layer, values)}
        entries.append((shape, {place: value for place, value in given.items() if value is not None}))
    return add_features(layer, entries)


def change_outline(layer: Any, fid: int, shape: Any, values: Mapping[str, Any]) -> None:
    """It keeps its Z and M. `values` are of our own fields."""
    from ....core.jobs.changes.edits import with_z_and_m_of

    shape = from_bytes(with_z_and_m_of(bytes(layer.getFeature(fid).geometry().asWkb()), bytes(shape.asWkb())))
    require_done(layer.changeGeometry(fid, _compatible(layer, shape)), layer)
    for index, value in _by_index(layer, values).items():
        layer.changeAttributeValue(fid, index, value, skipDefaultValues=True)
    _share_vertices(layer, shape)


def is_unchanged(layer: Any, shapes: Mapping[int, Any]) -> bool:
    """Whether these features still have the outlines that a task in the background started from."""
    return all(layer.getFeature(fid).geometry().asWkb() == shape.asWkb() for fid, shape in shapes.items())
