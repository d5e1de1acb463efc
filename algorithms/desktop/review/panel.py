"""The panel that steps through a layer, for a verdict on each feature."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, Callable

from qgis.core import Qgis, QgsApplication, QgsGeometry, QgsMapLayerProxyModel, QgsProject
from qgis.gui import QgsDockWidget, QgsMapLayerComboBox, QgsMapToolCapture, QgsRubberBand
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QEvent, Qt, QTimer
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QGridLayout, QLabel, QProgressBar, QPushButton, QVBoxLayout, QWidget

from ....core.errors import InputError, RooftraceError
from ....core.jobs.changes.tags import ACCEPTED, APPLIED, REJECTED
from ....core.runtime.translation import tr, translatable
from ..background import remove_message, show_message
from ..editing import buffer
from ..editing.add_tool import AddTool
from .applying import apply_accepted, follow_last_step
from .connections import connect
from .describing import describe, old_outline
from .queue import ReviewQueue

_SURROUNDINGS = 2.5
_MIN_VIEW_M = 45.0
_PROPOSED = "#00e5ff"
_OLD = "#ffffff"
_BUTTONS = {
    Qt.Key.Key_A: (translatable("Accept (A)"), "/mIconSuccess.svg", (0, 0)),
    Qt.Key.Key_R: (translatable("Reject (R)"), "/mTaskCancel.svg", (0, 1)),
    Qt.Key.Key_M: (translatable("Mend (M)"), "/mActionToggleEditing.svg", (1, 0, 1, 2)),
    Qt.Key.Key_B: (translatable("Back (B)"), "/mActionArrowLeft.svg", (2, 0)),
    Qt.Key.Key_N: (translatable("Next (N)"), "/mActionArrowRight.svg", (2, 1)),
}


class ReviewPanel(QgsDockWidget):
    """Its keys work while it is open and it or the canvas has the focus.

    `take_tool` is called with "add", "split" or "vertex" and the layer to mend.
    """

    def __init__(self, canvas: Any, bar: Any, take_tool: Callable[[str, Any], None]) -> None:
        super().__init__(tr("Review buildings"))
        self.setObjectName("rooftrace_review_panel")
        self._canvas = canvas
        self._bar = bar
        self._take_tool = take_tool
        self.queue: ReviewQueue | None = None
        self.current: int | None = None
        self._visited: list[int] = []
        self._bands: list[Any] = []
        self._message: Any = None
        self._is_open = False
        self._is_recording = False
        self._connections = ExitStack()
        self._applied = ExitStack()
        self._actions = {
            Qt.Key.Key_A: lambda: self._judge(ACCEPTED),
            Qt.Key.Key_R: lambda: self._judge(REJECTED),
            Qt.Key.Key_M: self._mend,
            Qt.Key.Key_B: self._go_back,
            Qt.Key.Key_N: self._go_on,
        }
        self._refresh = QTimer(self)
        self._refresh.setSingleShot(True)
        self._refresh.timeout.connect(self._show)
        self._lay_out()
        self.layers.layerChanged.connect(self._start)
        self.openedStateChanged.connect(self._open_or_close)
        for widget in (canvas, self):
            widget.installEventFilter(self)

    def _lay_out(self) -> None:
        self.layers = QgsMapLayerComboBox()
        self.maps = QgsMapLayerComboBox()
        for box in (self.layers, self.maps):
            box.setFilters(QgsMapLayerProxyModel.Filter.PolygonLayer)
            # A box with the focus would take the keys for the first letters of a layer's name.
            box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.progress = QProgressBar()
        self.progress.setFormat(tr("%v of %m reviewed"))
        self.text = QLabel()
        self.text.setWordWrap(True)
        self.text.setTextFormat(Qt.TextFormat.RichText)
        self.text.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.text.setMinimumHeight(7 * self.fontMetrics().height())
        self._map_label = QLabel(tr("The map to change"))
        self.finish = self._button("", self._finish)
        self._buttons = {}
        grid = QGridLayout()
        for key, (label, icon, place) in _BUTTONS.items():
            self._buttons[key] = self._button(tr(label), self._actions[key])
            self._buttons[key].setIcon(QgsApplication.getThemeIcon(icon))
            grid.addWidget(self._buttons[key], *place)
        body = QWidget()
        body.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        column = QVBoxLayout(body)
        for widget in (self.layers, self.progress, self.text):
            column.addWidget(widget)
        column.addLayout(grid)
        column.addStretch()
        for widget in (self._map_label, self.maps, self.finish):
            column.addWidget(widget)
        self.setWidget(body)

    def _button(self, text: str, action: Callable[[], None]) -> Any:
        button = QPushButton(text)
        button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        button.clicked.connect(lambda _checked=False: self._do(action))
        return button

    def review(self, layer: Any) -> None:
        """Open the panel, on `layer` if that has polygons."""
        if buffer.has_polygons(layer):
            self.layers.setLayer(layer)
        self.setUserVisible(True)
        self._open_or_close(True)
        self._canvas.setFocus()

    def shut(self) -> None:
        """Before the plugin is unloaded."""
        self.openedStateChanged.disconnect(self._open_or_close)
        self.layers.layerChanged.disconnect(self._start)
        self._applied.close()
        self._let_go()

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() not in (QEvent.Type.ShortcutOverride, QEvent.Type.KeyPress) or self.queue is None:
            return False
        # QGIS's own drawing tools need these letters.
        is_drawing = watched is self._canvas and isinstance(self._canvas.mapTool(), QgsMapToolCapture)
        if is_drawing or event.key() not in self._actions or event.modifiers() != Qt.KeyboardModifier.NoModifier:
            return False
        event.accept()
        if event.type() == QEvent.Type.KeyPress and not event.isAutoRepeat():
            self._buttons[event.key()].click()
        return True

    def _do(self, action: Callable[[], None]) -> None:
        remove_message(self._bar, self._message)
        try:
            action()
        except RooftraceError as error:
            self._message = show_message(self._bar, str(error), Qgis.MessageLevel.Warning)

    def _let_go(self) -> None:
        self._connections.close()
        self.queue = None
        self.current = None
        self._visited = []
        if not sip.isdeleted(self._canvas):
            self._draw([])

    def _open_or_close(self, is_open: bool) -> None:
        self._is_open = is_open
        self._start()

    def _start(self) -> None:
        layer = self.layers.currentLayer() if self._is_open else None
        if self.queue is not None and self.queue.layer is layer:
            return
        self._let_go()
        if layer is not None and layer.isValid():
            self.queue = ReviewQueue(layer)
            for signal in (
                layer.featureAdded,
                layer.featureDeleted,
                layer.geometryChanged,
                layer.attributeValueChanged,
            ):
                connect(self._connections, signal, self._note)
            # Saving gives new features their ids, and may renumber the others.
            for signal in (layer.afterCommitChanges, layer.afterRollBack, layer.subsetStringChanged):
                connect(self._connections, signal, self._reload)
            connect(self._connections, layer.willBeDeleted, self._let_go)
            self.maps.setExceptedLayerList([layer])
            self._connections.callback(self.maps.setExceptedLayerList, [])
            self._go_on()
        self._show()

    def _note(self, fid: int, *_: Any) -> None:
        if self.queue is None or self._is_recording:
            return
        following = self.queue.next_open(self.current) if fid == self.current else None
        self.queue.note(fid, after=self.current)
        if self.current not in self.queue.verdicts:
            self.current = following if following in self.queue.verdicts else None
        self._refresh.start()

    def _reload(self) -> None:
        if self.queue is None or self._is_recording:
            return
        layer = self.queue.layer
        self.queue = ReviewQueue(layer)
        self._visited = []
        shown = self._bands[-1].asGeometry().pointOnSurface() if self._bands else QgsGeometry()
        point = None if shown.isEmpty() else self._canvas.mapSettings().mapToLayerCoordinates(layer, shown.asPoint())
        self.current = None if point is None else buffer.building_at(layer, point)
        if self.current not in self.queue.verdicts:
            self.current = self.queue.next_open(None)
        self._refresh.start()

    @contextmanager
    def _recording(self) -> Iterator[None]:
        self._is_recording = True
        try:
            yield
        finally:
            self._is_recording = False
            self._refresh.start()

    def _judge(self, verdict: str) -> None:
        if self.queue is None or self.current is None:
            return
        if self.queue.verdicts[self.current] == APPLIED:
            raise InputError(tr("This change has been made in the map. Undo that in the map first."))
        with self._recording():
            self.queue.record([self.current], verdict)
        self._go_on()

    def _go_on(self) -> None:
        if self.queue is not None:
            if self.current is not None:
                self._visited.append(self.current)
            self._go_to(self.queue.next_open(self.current))

    def _go_back(self) -> None:
        """To the one seen before; at the start of a sitting, to the one before in the order."""
        if self.queue is None:
            return
        self._visited = [fid for fid in self._visited if fid in self.queue.verdicts]
        order = self.queue.order
        earlier = order[: order.index(self.current)] if self.current is not None else order
        if self._visited or earlier:
            self._go_to(self._visited.pop() if self._visited else earlier[-1])

    def _go_to(self, fid: int | None) -> None:
        self.current = fid
        if self.queue is not None and fid is not None:
            layer = self.queue.layer
            feature = layer.getFeature(fid)
            box = feature.geometry().boundingBox()
            if not (old := old_outline(self.queue, feature, self.maps.currentLayer())).isEmpty():
                box.combineExtentWith(old.boundingBox())
            box.scale(_SURROUNDINGS)
            with suppress(RooftraceError):
                least = _MIN_VIEW_M / buffer.metric_at(layer, box.center())[1, 1]
                box.grow(max(least - max(box.width(), box.height()), 0) / 2)
            self._canvas.setExtent(self._canvas.mapSettings().layerExtentToOutputExtent(layer, box))
            self._canvas.refresh()
        self._show()

    def _mend(self) -> None:
        if self.queue is None or self.current is None:
            return
        layer = self.queue.layer
        if self.queue.has_changes:
            self._take_tool("vertex", layer)
        elif self.queue.is_likely_merge(layer.getFeature(self.current)):
            self._take_tool("split", layer)
        else:
            self._take_tool("add", layer)
            if isinstance(tool := self._canvas.mapTool(), AddTool):
                tool.hold(layer, self.current)

    def _finish(self) -> None:
        if self.queue is not None and self.queue.has_changes:
            self._apply(self.queue)
        elif self.queue is not None:
            layer = self.queue.layer
            rejected = [fid for fid, verdict in self.queue.verdicts.items() if verdict == REJECTED]
            with buffer.one_step(layer, tr("Delete rejected buildings")):
                buffer.require_done(layer.deleteFeatures(rejected), layer)

    def _apply(self, queue: ReviewQueue) -> None:
        mapped = self.maps.currentLayer()
        if mapped is None:
            raise InputError(tr("The map that was compared is not in the project. Add it, and choose it here."))
        made = apply_accepted(queue.layer, mapped)
        follow_last_step(mapped, partial(self._mark, queue.layer.id(), made), self._applied)
        text = tr(
            "Made {count:,} changes in {layer}. Save its edits, or undo them.", count=len(made), layer=mapped.name()
        )
        self._message = show_message(self._bar, text, Qgis.MessageLevel.Success)
        self._take_tool("", mapped)

    def _mark(self, changes_id: str, made: list[int], is_applied: bool) -> None:
        changes = QgsProject.instance().mapLayer(changes_id)
        if changes is not None:
            queue = self.queue if self.queue and self.queue.layer is changes else ReviewQueue(changes)
            with self._recording():
                self._do(lambda: queue.record(made, APPLIED if is_applied else ACCEPTED))

    def _show(self) -> None:
        queue = self.queue
        feature = queue.layer.getFeature(self.current) if queue and self.current is not None else None
        has_changes = bool(queue and queue.has_changes)
        self.progress.setRange(0, max(len(queue.order), 1) if queue else 1)
        self.progress.setValue(queue.count() if queue else 0)
        self.progress.setVisible(bool(queue and queue.order))
        self.text.setText(describe(queue, feature))
        for key, button in self._buttons.items():
            button.setEnabled(feature is not None or (key == Qt.Key.Key_B and bool(queue and queue.order)))
        self._map_label.setVisible(has_changes)
        self.maps.setVisible(has_changes)
        count = queue.count(ACCEPTED if has_changes else REJECTED) if queue else 0
        label = (
            tr("Apply {count:,} accepted", count=count) if has_changes else tr("Delete {count:,} rejected", count=count)
        )
        self.finish.setText(label)
        self.finish.setEnabled(count > 0)
        if queue is None or feature is None:
            self._draw([])
        else:
            self._draw([(old_outline(queue, feature, self.maps.currentLayer()), _OLD), (feature.geometry(), _PROPOSED)])

    def _draw(self, outlines: list[tuple[Any, str]]) -> None:
        for band in self._bands:
            self._canvas.scene().removeItem(band)
        self._bands = []
        for shape, colour in outlines:
            if self.queue is not None and not shape.isEmpty():
                band = QgsRubberBand(self._canvas, shape.type())
                band.setFillColor(QColor(0, 0, 0, 0))
                band.setStrokeColor(QColor(colour))
                band.setWidth(3)
                band.setLineStyle(Qt.PenStyle.DashLine if colour == _OLD else Qt.PenStyle.SolidLine)
                band.setToGeometry(shape, self.queue.layer)
                self._bands.append(band)
