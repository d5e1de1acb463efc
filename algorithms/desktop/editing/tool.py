"""What the tools that work with the mouse have in common."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsApplication, QgsGeometry, QgsWkbTypes
from qgis.gui import QgsMapToolEdit, QgsRubberBand
from qgis.PyQt.QtGui import QColor

if TYPE_CHECKING:
    from .session import EditingSession

_PREVIEW = "#00e5ff"


class RoofTool(QgsMapToolEdit):
    """Works on the selected layer while that is being edited, and draws a preview."""

    def __init__(self, session: EditingSession) -> None:
        super().__init__(session.canvas)
        self.session = session
        self.setCursor(QgsApplication.getThemeCursor(QgsApplication.Cursor.CapturePoint))
        self._bands: list[Any] = []
        self._generation = 0

    def keys(self) -> str:
        """What the mouse and the keys do."""
        raise NotImplementedError

    def activate(self) -> None:
        super().activate()
        self.session.begin(self.keys())

    def deactivate(self) -> None:
        self.reset()
        self.session.end()
        super().deactivate()

    def reset(self) -> None:
        """Forget what is under way. Previews that are still being worked out will not be shown."""
        self._generation += 1
        self.draw([])

    @property
    def previews(self) -> list[Any]:
        """What is drawn, in the canvas's CRS."""
        return [band.asGeometry() for band in self._bands]

    def draw(self, shapes: list[Any], layer: Any = None) -> None:
        """Show polygons and points of `layer`, or of the canvas, in place of the earlier ones."""
        for band in self._bands:
            self.canvas().scene().removeItem(band)
        self._bands = [self._band(shape, layer) for shape in shapes if not shape.isEmpty()]

    def _band(self, shape: QgsGeometry, layer: Any) -> Any:
        band = QgsRubberBand(self.canvas(), shape.type())
        is_point = shape.type() == QgsWkbTypes.GeometryType.PointGeometry
        fill = QColor(_PREVIEW)
        fill.setAlpha(255 if is_point else 50)
        band.setFillColor(fill)
        band.setStrokeColor(QColor("black" if is_point else _PREVIEW))
        band.setWidth(1 if is_point else 2)
        band.setIconSize(9)
        band.setToGeometry(shape, layer)
        return band

    def preview(self, layer: Any, point: Any, work: Any) -> None:
        """Draw the shapes that `work` gives, unless the tool has been reset by then."""
        generation = self._generation

        def show(layer: Any, shapes: list[Any]) -> None:
            if generation == self._generation:
                self.draw(shapes, layer)

        self.session.submit(layer, point, work, show, is_preview=True)
