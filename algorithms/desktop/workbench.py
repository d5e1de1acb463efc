"""The actions that edit and review a layer. What they need is loaded when one is first used."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from qgis.core import Qgis, QgsMemoryProviderUtils, QgsProject, QgsWkbTypes
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt

from ...core.errors import InputError, RooftraceError
from ...core.footprints.attributes import FIELDS
from ...core.runtime.dependencies import require
from ...core.runtime.translation import tr
from ..framework.attributes import qgis_fields
from .background import button, remove_message, show_message
from .editing.buffer import has_polygons
from .this_view import add_to_project

if TYPE_CHECKING:
    from .editing.session import EditingSession
    from .review.panel import ReviewPanel


class Workbench:
    """`buttons` are to be the checkable actions of the tools "add" and "split"."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self.buttons: dict[str, Any] = {}
        self.session: EditingSession | None = None
        self.panel: ReviewPanel | None = None
        self._message: Any = None

    def close(self) -> None:
        if self.panel is not None and not sip.isdeleted(self.panel):
            self.panel.shut()
            self._iface.removeDockWidget(self.panel)
            sip.delete(self.panel)
        if self.session is not None:
            self.session.close()
        if self._message is not None:
            remove_message(self._iface.messageBar(), self._message)
        self.session = self.panel = None

    def take_tool(self, name: str, layer: Any = None) -> None:
        """Start editing `layer`, or the selected one, and take up "add", "split", QGIS's "vertex" tool or none."""
        canvas = self._iface.mapCanvas()
        if layer is not None:
            self._iface.setActiveLayer(layer)
        with self._reporting(offers_layer=name == "add" and not has_polygons(canvas.currentLayer())):
            if name in self.buttons:
                self.buttons[name].setChecked(False)
            session = self._start_editing()
            if name == "vertex":
                self._iface.actionVertexToolActiveLayer().trigger()
            elif name:
                canvas.setMapTool(session.tools[name])
                self.buttons[name].setChecked(True)
            canvas.setFocus()

    def change_selected(self, name: str) -> None:
        """Do "merge", "redraw" or "square" to the selected buildings."""
        with self._reporting():
            session = self._start_editing()
            from .editing import selected

            getattr(selected, name)(session)

    def review(self) -> None:
        """Open the panel on the selected layer."""
        with self._reporting():
            require()
            from .review.panel import ReviewPanel

            if self.panel is None:
                self.panel = ReviewPanel(self._iface.mapCanvas(), self._iface.messageBar(), self.take_tool)
                self.panel.layers.setLayer(None)
                self._iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel)
            self.panel.review(self._iface.mapCanvas().currentLayer())

    @contextmanager
    def _reporting(self, *, offers_layer: bool = False) -> Iterator[None]:
        bar = self._iface.messageBar()
        remove_message(bar, self._message)
        try:
            yield
        except RooftraceError as error:
            buttons = [button(tr("New layer"), self._add_to_new_layer)] if offers_layer else []
            self._message = show_message(bar, str(error), Qgis.MessageLevel.Warning, *buttons)

    def _start_editing(self) -> EditingSession:
        require()
        canvas = self._iface.mapCanvas()
        layer = canvas.currentLayer()
        if not has_polygons(layer):
            raise InputError(tr("No layer of polygons is selected. Select the layer of buildings in the Layers panel."))
        if not layer.isEditable() and not layer.startEditing():
            raise InputError(
                tr("{layer} cannot be edited. Export it as a GeoPackage, and use that.", layer=layer.name())
            )
        if self.session is None:
            from .editing.add_tool import AddTool
            from .editing.session import EditingSession
            from .editing.split_tool import SplitTool

            self.session = EditingSession(canvas, self._iface.messageBar(), {"add": AddTool, "split": SplitTool})
            for name, tool in self.session.tools.items():
                tool.setAction(self.buttons[name])
        return self.session

    def _add_to_new_layer(self) -> None:
        crs = QgsProject.instance().crs()
        layer = QgsMemoryProviderUtils.createMemoryLayer("", qgis_fields(FIELDS), QgsWkbTypes.Type.Polygon, crs)
        add_to_project(layer)
        self.take_tool("add", layer)
