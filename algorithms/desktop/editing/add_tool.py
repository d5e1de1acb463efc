"""Add buildings: point at a roof and click."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from qgis.core import QgsGeometry
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtWidgets import QApplication

from ....core.errors import InputError
from ....core.jobs.outline_roofs.outliner import Reason, Roof, RoofOutliner
from ....core.jobs.outline_roofs.prompts import Click, Prompt
from ....core.runtime.translation import tr
from . import buffer
from .placement import Placement
from .tool import RoofTool

if TYPE_CHECKING:
    from .session import EditingSession

_NEIGHBOURHOOD_M = 60.0
_MIN_BOX_PX = 10
_LEFT = Qt.MouseButton.LeftButton
_ADDS = Qt.KeyboardModifier.ShiftModifier
_REMOVES = Qt.KeyboardModifier.ControlModifier


class _Task(NamedTuple):
    """A prompt in the layer's CRS, for a new building or for the feature `fid`, which has the shape `old`."""

    prompt: Prompt
    neighbours: list[Any]
    metric: np.ndarray
    fid: int | None = None
    old: Any = None

    def outline(self, outliner: RoofOutliner, placement: Placement) -> tuple[Any, Roof | Reason]:
        """On the reader's thread. The shape is empty if there is no roof."""
        prompt = self.prompt.moved(placement.to_pixels)
        if outliner.is_too_large(prompt):
            return QgsGeometry(), Reason.TOO_LARGE
        mapped = placement.outlines(self.neighbours)
        (roof,) = outliner.outline([prompt], mapped=lambda _window: mapped, insist=True)
        if isinstance(roof, Reason):
            return QgsGeometry(), roof
        shape = placement.shape(roof.polygon)
        if prompt.is_exact:  # The walls that no click concerns stay exactly where they were.
            shape = buffer.snapped(buffer.valid(shape), [self.old], metric=self.metric)
        return buffer.fitted(shape, self.neighbours, metric=self.metric), roof


class AddTool(RoofTool):
    """Further clicks correct the building in hand: the one that was added or clicked last, or else the selected one.

    It is not selected, since QGIS would then hide the roof under a solid colour.
    """

    def __init__(self, session: EditingSession) -> None:
        super().__init__(session)
        self._pressed: QPoint | None = None
        self._held: Any = None
        """A point within the building in hand, on the canvas. Saving the layer may change its id."""
        self._last: tuple[Any, Prompt] | None = None
        """The outline that the tool drew last, as WKB, and the prompt that gave it."""

    def keys(self) -> str:
        return tr(
            "Click a roof or drag a box to add it · Shift+click adds a part to the last building clicked · "
            "Ctrl+click takes a part away · Ctrl+Z undoes"
        )

    def hold(self, layer: Any, fid: int | None) -> None:
        """Take a feature in hand, and show it."""
        self.reset()
        shape = QgsGeometry() if fid is None else layer.getFeature(fid).geometry()
        self._held = None
        if not (middle := shape.pointOnSurface()).isEmpty():
            self._held = self.toMapCoordinates(layer, middle.asPoint())
            self.draw([shape], layer)

    def deactivate(self) -> None:
        self._held = None
        super().deactivate()

    def _held_id(self, layer: Any) -> int | None:
        if self._held is not None:
            return buffer.building_at(layer, self.toLayerCoordinates(layer, self._held))
        return layer.selectedFeatureIds()[0] if layer.selectedFeatureCount() == 1 else None

    def canvasPressEvent(self, event: Any) -> None:
        if event.button() == _LEFT:
            self._pressed = event.pixelPoint()

    def canvasMoveEvent(self, event: Any) -> None:
        with self.session.reporting(quietly=True):
            if corners := self._box(event):
                self.reset()
                self.draw([QgsGeometry.fromPolygonXY([corners])])
                return
            layer = self.session.edited_layer()
            if task := self._task(layer, event):
                self.preview(layer, event.mapPoint(), lambda *tools: [task.outline(*tools)[0]])
            else:
                self.hold(layer, self._held_id(layer))

    def canvasReleaseEvent(self, event: Any) -> None:
        corners = self._box(event)
        was_pressed = self._pressed is not None
        self._pressed = None
        self.reset()
        if event.button() != _LEFT or not was_pressed:
            return
        with self.session.reporting():
            layer = self.session.edited_layer()
            point = self.toLayerCoordinates(layer, event.mapPoint())
            task: _Task | None
            if corners:
                box = np.array([list(self.toLayerCoordinates(layer, corner)) for corner in corners])
                task = self._new_task(layer, Prompt(box=box), point)
            else:
                task = self._task(layer, event)
            if task:
                self.session.submit(layer, event.mapPoint(), task.outline, partial(self._make, task))
            elif event.modifiers() & (_ADDS | _REMOVES):
                raise InputError(tr("No building is in hand. Click the one to correct, and then its part."))
            else:
                self.hold(layer, buffer.building_at(layer, point))

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self._pressed = self._held = None
            self.reset()
            event.ignore()

    def _box(self, event: Any) -> list[Any]:
        """The corners, on the canvas, of the box that is being dragged. None for a hand that slipped during a click."""
        if self._pressed is None:
            return []
        start = self._pressed
        end = event.pixelPoint()
        if min(abs(end.x() - start.x()), abs(end.y() - start.y())) < max(QApplication.startDragDistance(), _MIN_BOX_PX):
            return []
        corners = (start, QPoint(end.x(), start.y()), end, QPoint(start.x(), end.y()))
        return [self.toMapCoordinates(corner) for corner in corners]

    def _task(self, layer: Any, event: Any) -> _Task | None:
        """What a click here would do. None on a building that is mapped, or if there is none to correct."""
        point = self.toLayerCoordinates(layer, event.mapPoint())
        click = Click(point.x(), point.y(), not event.modifiers() & _REMOVES)
        if not event.modifiers() & (_ADDS | _REMOVES):
            is_mapped = buffer.building_at(layer, point) is not None
            return None if is_mapped else self._new_task(layer, Prompt((click,)), point)
        if (fid := self._held_id(layer)) is None:
            return None
        feature = layer.getFeature(fid)
        old = feature.geometry()
        if not (rings := buffer.rings_of(old)):
            return None
        if len(buffer.polygons_of(old)) > 1:
            raise InputError(tr("This building has several parts. Split it first, or use QGIS's vertex tool."))
        is_ours = self._last is not None and self._last[0] == old.asWkb()
        prompt = self._last[1] if self._last and is_ours else Prompt(outline=rings, is_exact=True)
        return self._new_task(layer, replace(prompt, clicks=(*prompt.clicks, click)), point, feature)

    def _new_task(self, layer: Any, prompt: Prompt, point: Any, feature: Any = None) -> _Task:
        metric = buffer.metric_at(layer, point)
        span = QgsGeometry.collectGeometry([buffer.from_rings([ring]) for ring in prompt.rings]).boundingBox()
        around = QgsGeometry.fromPointXY(point).boundingBox().buffered(_NEIGHBOURHOOD_M / np.diag(metric).min())
        if prompt.rings:
            around.combineExtentWith(span)
        neighbours = buffer.shapes_in(layer, around)
        if feature is None:
            return _Task(prompt, list(neighbours.values()), metric)
        neighbours.pop(feature.id(), None)
        return _Task(prompt, list(neighbours.values()), metric, feature.id(), feature.geometry())

    def _make(self, task: _Task, layer: Any, answer: tuple[Any, Roof | Reason]) -> None:
        shape, roof = answer
        if roof is Reason.NO_IMAGERY:
            raise InputError(tr("There is no imagery here. Click on the image."))
        if isinstance(roof, Reason) or shape.isEmpty():
            raise InputError(tr("No free roof is found here. Drag a close box around it, or draw it by hand."))
        # A roof may reach beyond its neighbourhood, and an earlier click may have added a building since.
        neighbours = buffer.shapes_in(layer, shape.boundingBox())
        rest = buffer.without(shape, [each for fid, each in neighbours.items() if fid != task.fid])
        if rest.area() < shape.area() / 2 or (
            task.fid is not None and not buffer.is_unchanged(layer, {task.fid: task.old})
        ):
            return
        values = {"confidence": roof.confidence, "regularized": roof.regularized}
        fid = task.fid
        with buffer.one_step(layer, tr("Add building") if fid is None else tr("Correct building")):
            if fid is None:
                (fid,) = buffer.add_buildings(layer, [(rest, values)])
            else:
                buffer.change_outline(layer, fid, rest, values)
        self._last = layer.getFeature(fid).geometry().asWkb(), task.prompt
        self.hold(layer, fid)
