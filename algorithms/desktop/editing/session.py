"""What the map tools share: the reader of the view, the status line, and the way in which they report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Callable

from qgis.core import Qgis, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QEvent, QObject, Qt, QTimer
from qgis.PyQt.QtWidgets import QLabel

from ....core.errors import InputError, RooftraceError
from ....core.jobs.outline_roofs.outliner import RoofOutliner
from ....core.runtime.translation import tr
from ..background import remove_message, show_message
from . import buffer
from .placement import Placement
from .view_reader import ViewReader

_SETTLE_MS = 250


class EditingSession(QObject):
    """Made when a tool is first used, since it needs scipy and GDAL. Call `close` before the plugin is unloaded."""

    def __init__(self, canvas: Any, bar: Any, tools: Mapping[str, Callable[[EditingSession], Any]]) -> None:
        super().__init__()
        self.canvas = canvas
        self._bar = bar
        self._message: Any = None
        self._keys = ""
        self._failure = ""
        self.status = QLabel(canvas)
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        self.status.setWordWrap(True)
        self.status.setStyleSheet("background: rgba(20, 30, 40, 215); color: white; padding: 4px 8px;")
        self.status.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.status.hide()
        self.reader = ViewReader(canvas)
        self.reader.progressed.connect(self._show_progress)
        self.reader.failed.connect(self._report_failure)
        self.tools = {name: make(self) for name, make in tools.items()}
        self._settling = QTimer(self)
        self._settling.setSingleShot(True)
        self._settling.timeout.connect(self._read_ahead)
        canvas.extentsChanged.connect(self._follow_view)
        canvas.layersChanged.connect(self._follow_view)
        canvas.currentLayerChanged.connect(self._reset_tools)
        canvas.installEventFilter(self)
        QgsProject.instance().layersRemoved.connect(self._release_image)

    def close(self) -> None:
        QgsProject.instance().layersRemoved.disconnect(self._release_image)
        self.reader.stop()
        if not sip.isdeleted(self.canvas):
            remove_message(self._bar, self._message)
            for tool in self.tools.values():
                self.canvas.unsetMapTool(tool)
                sip.delete(tool)
            sip.delete(self.status)
        sip.delete(self)

    def begin(self, keys: str) -> None:
        """A tool has become the canvas's. An image that could not be read is tried again."""
        self._keys = keys
        if self._failure:
            self._release_image()
        self._read_ahead()

    def end(self) -> None:
        """The tool has been put down."""
        self._keys = ""
        self.status.hide()

    def edited_layer(self) -> Any:
        """The selected layer. An InputError unless that has polygons and is being edited."""
        layer = self.canvas.currentLayer()
        if not buffer.has_polygons(layer) or not layer.isEditable():
            raise InputError(tr("No layer of polygons is being edited. Select one, and toggle editing."))
        return layer

    @contextmanager
    def reporting(self, *, quietly: bool = False) -> Iterator[None]:
        """Show an error of the block in the message bar or, `quietly`, in the status line."""
        try:
            yield
        except RooftraceError as error:
            if quietly:
                self._show_status(str(error))
            else:
                self._report(str(error))

    def tell(self, text: str, level: Any = Qgis.MessageLevel.Success) -> None:
        """In the message bar, in place of the tools' last message."""
        remove_message(self._bar, self._message)
        self._message = show_message(self._bar, text, level)

    def submit(
        self,
        layer: Any,
        point: Any,
        work: Callable[[RoofOutliner, Placement], Any],
        done: Callable[[Any, Any], None],
        *,
        is_preview: bool = False,
    ) -> None:
        """As `ViewReader.submit`. `done` gets the layer too, and is not called if that is no longer being edited."""
        layer_id = layer.id()

        def conclude(answer: Any) -> None:
            layer = QgsProject.instance().mapLayer(layer_id)
            if layer is not None and layer.isEditable():
                with self.reporting(quietly=is_preview):
                    done(layer, answer)

        if not is_preview and self._message in self._bar.items() and self._message.level() == Qgis.MessageLevel.Warning:
            remove_message(self._bar, self._message)
        self.reader.submit(layer, point, work, conclude, is_preview=is_preview)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Resize and self._keys:
            self._show_status(self.status.text())
        return False

    def _report(self, text: str) -> None:
        self.tell(text, Qgis.MessageLevel.Warning)
        self._show_status(self._keys)

    def _report_failure(self, text: str) -> None:
        """Every move of the mouse may fail in the same way."""
        if text != self._failure or self._message not in self._bar.items():
            self._report(text)
        self._failure = text

    def _release_image(self) -> None:
        """So that the file of a layer that was removed is not held open."""
        self._failure = ""
        self.reader.release()
        self._follow_view()

    def _reset_tools(self) -> None:
        for tool in self.tools.values():
            tool.reset()
        self._follow_view()

    def _follow_view(self) -> None:
        self._settling.start(_SETTLE_MS)

    def _read_ahead(self) -> None:
        if self._keys:
            with self.reporting(quietly=True):
                self._show_progress(0)
                self.reader.read_ahead()

    def _show_progress(self, percent: int) -> None:
        reading = tr("Reading the view: {percent} %", percent=percent)
        self._show_status(self._keys if percent >= 100 else f"{reading} · {self._keys}")

    def _show_status(self, text: str) -> None:
        """Over the foot of the map, since QGIS's status bar has no room for it on a small screen."""
        if self._keys:
            self.status.setText(text)
            height = self.status.heightForWidth(self.canvas.width())
            self.status.setGeometry(0, self.canvas.height() - height, self.canvas.width(), height)
            self.status.show()
