import time

import pytest
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas, QgsMessageBar
from qgis.PyQt.QtCore import QEvent, QPoint, QPointF, Qt
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QApplication, QMainWindow

from rooftrace.algorithms.desktop.editing import buffer
from rooftrace.algorithms.desktop.workbench import Workbench
from rooftrace.test.drawn_terrace import use_red_model, write_terrace
from rooftrace.tools.town import EPSG, ORIGIN

_FIELDS = "id:integer area_m2:double perimeter_m:double orientation_deg:double confidence:double name:string"
_PLAIN = Qt.KeyboardModifier.NoModifier


class Desk:
    """As much of QGIS's window as the plugin uses. Places are in metres right and down from the image's corner."""

    def __init__(self):
        self.project = QgsProject.instance()
        self.window = QMainWindow()
        self.canvas = QgsMapCanvas(self.window)
        self.canvas.freeze()
        self.canvas.setFixedSize(400, 400)
        self.bar = QgsMessageBar()
        self.addDockWidget = self.window.addDockWidget
        self.removeDockWidget = self.window.removeDockWidget
        self.setActiveLayer = self.canvas.setCurrentLayer
        self.workbench = Workbench(self)
        self.workbench.buttons = {name: QAction(checkable=True) for name in ("add", "split")}
        self.window.show()

    def mapCanvas(self):
        return self.canvas

    def messageBar(self):
        return self.bar

    def messages(self):
        return [item.text() for item in self.bar.items()]

    def look(self, layers, extent, crs):
        self.project.addMapLayers(layers)
        self.canvas.setLayers(layers)
        self.canvas.setDestinationCrs(crs)
        self.canvas.setExtent(extent)

    def edit(self, image, places, *, crs=f"EPSG:{EPSG}", kind="Polygon"):
        """A layer of footprints over the image, being edited."""
        fields = "".join(f"&field={field}" for field in _FIELDS.split())
        layer = QgsVectorLayer(f"{kind}?crs={crs}{fields}", "buildings", "memory")
        raster = QgsRasterLayer(str(image), "image")
        self.look([layer, raster], raster.extent(), raster.crs())
        with buffer.saved_unless_edited(layer, ""):
            for number, place in enumerate(places):
                shape = buffer.transformed(self.shape(place), self._transform(layer))
                buffer.add_features(layer, [(shape, {4: 0.9, 5: f"house {number}"})])
        layer.startEditing()
        self.setActiveLayer(layer)
        return layer

    def _transform(self, layer):
        return QgsCoordinateTransform(QgsCoordinateReferenceSystem(f"EPSG:{EPSG}"), layer.crs(), self.project)

    def shape(self, place):
        """Of (left, top, width, height), or of a list of corners."""
        if isinstance(place, list):
            return QgsGeometry.fromPolygonXY([[QgsPointXY(ORIGIN[0] + x, ORIGIN[1] - y) for x, y in place]])
        left, top, width, height = place
        x = ORIGIN[0] + left
        y = ORIGIN[1] - top
        return QgsGeometry.fromRect(QgsRectangle(x, y - height, x + width, y))

    def shapes(self, layer):
        """In the image's CRS, from west to east."""
        shapes = [feature.geometry() for feature in layer.getFeatures()]
        for shape in shapes:
            shape.transform(self._transform(layer), Qgis.TransformDirection.Reverse)
        return sorted(shapes, key=lambda shape: shape.centroid().asPoint().x())

    def iou(self, shape, place):
        return shape.intersection(self.shape(place)).area() / shape.combine(self.shape(place)).area()

    def pixel(self, x, y):
        point = self.canvas.getCoordinateTransform().transform(QgsPointXY(ORIGIN[0] + x, ORIGIN[1] - y))
        return QPoint(round(point.x()), round(point.y()))

    def hover(self, x, y):
        nothing = Qt.MouseButton.NoButton
        event = QMouseEvent(QEvent.Type.MouseMove, QPointF(self.pixel(x, y)), nothing, nothing, _PLAIN)
        QApplication.sendEvent(self.canvas.viewport(), event)
        self.settle()

    def click(self, x, y, modifier=_PLAIN, *, to=None, wait=True):
        QTest.mousePress(self.canvas.viewport(), Qt.MouseButton.LeftButton, modifier, self.pixel(x, y))
        QTest.mouseRelease(self.canvas.viewport(), Qt.MouseButton.LeftButton, modifier, self.pixel(*(to or (x, y))))
        if wait:
            self.settle()

    def press(self, key):
        QTest.keyClick(self.canvas, key)
        self.settle()

    def settle(self):
        deadline = time.monotonic() + 300
        while self.workbench.session and not self.workbench.session.reader.is_idle:
            assert time.monotonic() < deadline
            QTest.qWait(10)
        QTest.qWait(10)


@pytest.fixture
def desk(qgis_app):
    desk = Desk()
    yield desk
    desk.workbench.close()
    desk.setActiveLayer(None)
    desk.canvas.setLayers([])
    desk.project.clear()
    desk.window.close()


@pytest.fixture
def terrace(tmp_path, monkeypatch):
    use_red_model(monkeypatch)
    return write_terrace(tmp_path / "terrace.tif")
