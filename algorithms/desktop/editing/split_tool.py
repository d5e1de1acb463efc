"""Split a building: click each house of a merged polygon."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY
from qgis.PyQt.QtCore import Qt

from ....core.errors import InputError
from ....core.jobs.outline_roofs.outliner import RoofOutliner
from ....core.jobs.outline_roofs.party_walls import Line, party_wall
from ....core.jobs.outline_roofs.prompts import Prompt
from ....core.runtime.translation import tr
from ...framework.footprint_fields import REVIEW
from . import buffer
from .placement import Placement
from .tool import RoofTool

if TYPE_CHECKING:
    from .session import EditingSession

_MIN_APART_M = 1.0
_HAIR_M = 1e-4
_ON_LINE_PX = 0.2


def split_among(shape: Any, points: list[Any], outliner: RoofOutliner, placement: Placement) -> list[Any]:
    """A piece of `shape` for each of `points`, parted by straight walls. The outer walls stay exactly as they are."""
    if len(points) < 2:
        return [shape]
    if outliner.is_too_large(Prompt(outline=placement.outlines([shape])[0])):
        raise InputError(tr("This polygon is too large for a building. Split it with QGIS's Split Features."))
    clicks = placement.to_pixels(np.array([list(point) for point in points])) @ (1, 1j)
    sketches = outliner.sketch_houses(clicks.tolist())

    def parted(piece: Any, members: np.ndarray) -> list[Any]:
        if len(members) < 2 or not piece.area():
            return [piece]
        (rings,) = placement.outlines([piece])
        line = party_wall(rings, {click: sketches[click] for click in clicks[members]}, outliner.pixel_m)
        far_side = _far_side(line, piece, placement)
        is_beyond = line.is_beyond(clicks[members])
        sides = [members[~is_beyond], members[is_beyond]]
        groups = [[points[member] for member in side] for side in sides]
        halves = _rejoined([piece.difference(far_side), piece.intersection(far_side)], groups)
        return [each for pair in zip(halves, sides) for each in parted(*pair)]

    return parted(shape, np.arange(len(points)))


def _far_side(line: Line, shape: Any, placement: Placement) -> Any:
    """All that lies beyond the line. It has the very corners that the line goes through, so no sliver is left."""
    vertices = np.concatenate(buffer.rings_of(shape))
    turned = (placement.to_pixels(vertices) @ (1, 1j) - line.point) / line.normal
    corners = line.point + (np.abs(turned).max() + 1) * line.normal * np.array([-1j, 1 - 1j, 1 + 1j, 1j])
    passed = [vertices[index] for index in np.argsort(-turned.imag) if abs(turned.real[index]) < _ON_LINE_PX]
    return buffer.from_rings([np.vstack([placement.to_layer(np.column_stack([corners.real, corners.imag])), *passed])])


def _rejoined(halves: list[Any], groups: list[list[Any]]) -> list[Any]:
    """The line may also cut through another wing, which then goes back to the half that it hangs on."""
    for own, other in ((0, 1), (1, 0)):
        clicks = QgsGeometry.fromMultiPointXY(groups[own])
        parts = buffer.polygons_of(halves[own])
        loose = [part for part in parts if not part.intersects(clicks) and part.intersects(halves[other])]
        halves[own] = QgsGeometry.unaryUnion([part for part in parts if not any(part is each for each in loose)])
        halves[other] = QgsGeometry.unaryUnion([*buffer.polygons_of(halves[other]), *loose])
    return halves


class SplitTool(RoofTool):
    """The preview counts the cursor as one more click."""

    def __init__(self, session: EditingSession) -> None:
        super().__init__(session)
        self._fid: int | None = None
        self._points: list[QgsPointXY] = []

    def keys(self) -> str:
        return tr(
            "Click each house of a merged building · Enter or a right click splits it · "
            "Backspace takes back a click · Esc cancels"
        )

    def reset(self) -> None:
        super().reset()
        self._fid = None
        self._points = []

    def canvasMoveEvent(self, event: Any) -> None:
        if not self._points:
            return
        with self.session.reporting(quietly=True):
            layer = self.session.edited_layer()
            point = self.toLayerCoordinates(layer, event.mapPoint())
            self._show(layer, [*self._points, point] if self._is_further_house(layer, point) else self._points)

    def canvasReleaseEvent(self, event: Any) -> None:
        with self.session.reporting():
            layer = self.session.edited_layer()
            if event.button() == Qt.MouseButton.RightButton:
                self._finish(layer)
                return
            point = self.toLayerCoordinates(layer, event.mapPoint())
            fid = buffer.building_at(layer, point)
            if fid is None:
                raise InputError(tr("No building of {layer} is here. Click inside one.", layer=layer.name()))
            if fid != self._fid:
                self._finish(layer)
                self._fid = fid
            if self._is_further_house(layer, point):
                self._points = [*self._points, point]
            self._show(layer, self._points)

    def keyPressEvent(self, event: Any) -> None:
        # QGIS takes an ignored event for one that the tool has used, and then deletes no feature for Backspace.
        key = event.key()
        with self.session.reporting():
            if key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
                self._finish(self.session.edited_layer())
            elif key in (Qt.Key.Key_Backspace, Qt.Key.Key_Delete) and len(self._points) > 1:
                self._points = self._points[:-1]
                self._show(self.session.edited_layer(), self._points)
            elif key in (Qt.Key.Key_Backspace, Qt.Key.Key_Delete, Qt.Key.Key_Escape):
                self.reset()
            else:
                return
        event.ignore()

    def _is_further_house(self, layer: Any, point: Any) -> bool:
        steps = np.reshape([list(each) for each in self._points], (-1, 2)) - list(point)
        is_apart = (np.linalg.norm(steps @ buffer.metric_at(layer, point), axis=1) > _MIN_APART_M).all()
        return bool(is_apart) and buffer.building_at(layer, point) == self._fid

    def _shape(self, layer: Any) -> Any:
        """Of the building. It is empty, and the clicks are forgotten, if an Undo has taken it from under them."""
        shape = layer.getFeature(self._fid).geometry()
        if all(shape.intersects(QgsGeometry.fromPointXY(point)) for point in self._points):
            return shape
        self.reset()
        return QgsGeometry()

    def _show(self, layer: Any, points: list[Any]) -> None:
        marks = QgsGeometry.fromMultiPointXY(self._points)
        if not (shape := buffer.valid(self._shape(layer))).isEmpty():
            place = self.toMapCoordinates(layer, points[0])
            self.preview(layer, place, lambda *tools: [*split_among(shape, points, *tools), marks])

    def _finish(self, layer: Any) -> None:
        if self._fid is not None and len(self._points) > 1 and not (shape := self._shape(layer)).isEmpty():
            work = partial(split_among, buffer.valid(shape), self._points)
            place = self.toMapCoordinates(layer, self._points[0])
            self.session.submit(layer, place, work, partial(_replace, self._fid, shape))
        self.reset()


def _replace(fid: int, old: Any, layer: Any, pieces: list[Any]) -> None:
    """The largest piece stays the feature. The network's confidence and an earlier verdict were of the whole."""
    if not buffer.is_unchanged(layer, {fid: old}):
        return
    metric = buffer.metric_at(layer, old.boundingBox().center())
    # Where one party wall ends on another, both sides get the vertex.
    pieces = [
        buffer.snapped(piece, [each for each in pieces if each is not piece], metric=metric, tolerance_m=_HAIR_M)
        for piece in pieces
        if piece.area() > 0
    ]
    largest, *others = sorted(pieces, key=QgsGeometry.area, reverse=True)
    values = {"confidence": None, REVIEW: None}
    whole = layer.getFeature(fid)
    with buffer.one_step(layer, tr("Split building")):
        buffer.change_outline(layer, fid, largest, values)
        buffer.add_buildings(layer, [(piece, values) for piece in others], like=whole)
    layer.removeSelection()
