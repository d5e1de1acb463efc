"""The map tools and the review panel, worked by mouse and key events that reach the window as a user's would."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import qgis.utils
from qgis.core import QgsGeometry
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QApplication, QComboBox, QToolBar, QWidget
from qgis.utils import iface

from .window import ORDER, Steps, canvas, click, footprints, pause, photograph, seen, window

_PLAIN = Qt.KeyboardModifier.NoModifier
_MANUAL_WIDTH_PX = 1000
_MANUAL_QUALITY = 72


def _workbench() -> Any:
    return qgis.utils.plugins["rooftrace"].workbench


def _settled() -> Steps:
    yield pause(0.1)
    yield lambda: _workbench().session is None or _workbench().session.reader.is_idle
    yield pause(0.1)


def _on_screen(point: Any) -> QPoint:
    pixel = canvas.getCoordinateTransform().transform(canvas.mapSettings().layerToMapCoordinates(footprints(), point))
    return canvas.viewport().mapTo(window, QPoint(round(pixel.x()), round(pixel.y())))


def _point_at(place: QPoint, *, press: bool = False) -> Steps:
    QTest.mouseMove(window.windowHandle(), place)
    if press:
        QTest.mouseClick(window.windowHandle(), Qt.MouseButton.LeftButton, _PLAIN, place)
    yield from _settled()


def _press_button(name: str) -> Steps:
    toolbar = window.findChild(QToolBar, "rooftrace_toolbar")
    button = toolbar.widgetForAction(window.findChild(QAction, f"rooftrace_{name}"))
    yield from _point_at(button.mapTo(window, button.rect().center()), press=True)


def _type(key: Any, modifier: Any = _PLAIN) -> Steps:
    QTest.keyClick(window.windowHandle(), key, modifier)
    yield from _settled()


def _zoom_to(shape: Any) -> Steps:
    box = shape.boundingBox()
    box.scale(2.5)
    canvas.setExtent(canvas.mapSettings().layerExtentToOutputExtent(footprints(), box))
    canvas.refresh()
    yield pause()


def _photograph_for_manual(name: str) -> None:
    picture = window.grab().scaledToWidth(_MANUAL_WIDTH_PX, Qt.TransformationMode.SmoothTransformation)
    picture.save(str(Path(ORDER["folder"], f"{name}.jpg")), quality=_MANUAL_QUALITY)


def _two_houses(shape: Any) -> list[Any]:
    """A point in each end of a polygon."""
    corners = shape.orientedMinimumBoundingBox()[0].asPolygon()[0]
    if corners[0].distance(corners[1]) < corners[1].distance(corners[2]):
        corners = corners[1:]
    first, second, third, fourth = corners[:4]
    middles = [first + (second - first) * 0.5, fourth + (third - fourth) * 0.5]
    halves = ([first, *middles, fourth], [second, *middles, third])
    return [shape.intersection(QgsGeometry.fromPolygonXY([half])).pointOnSurface().asPoint() for half in halves]


def edit_and_review() -> Steps:
    """Take away the surest building and add it again, split the largest, undo that, and review two."""
    layer = footprints()
    iface.setActiveLayer(layer)
    iface.messageBar().clearWidgets()
    window.activateWindow()
    removed = max(layer.getFeatures(), key=lambda feature: feature["confidence"])
    layer.dataProvider().deleteFeatures([removed.id()])
    counts = {"start": layer.featureCount()}
    editing = seen["editing"] = {"counts": counts}

    yield from _zoom_to(removed.geometry())
    yield from _press_button("add")
    roof = _on_screen(removed.geometry().pointOnSurface().asPoint())
    yield from _point_at(roof)
    photograph("20-preview")
    editing["status"] = _workbench().session.status.text()
    yield from _point_at(roof, press=True)
    photograph("21-added")
    added = next(iter(layer.editBuffer().addedFeatures().values())).geometry()
    editing["added_iou"] = added.intersection(removed.geometry()).area() / added.combine(removed.geometry()).area()
    counts["added"] = layer.featureCount()

    largest = max((feature.geometry() for feature in layer.getFeatures()), key=QgsGeometry.area)
    yield from _zoom_to(largest)
    yield from _press_button("split")
    for house in _two_houses(largest):
        yield from _point_at(_on_screen(house), press=True)
    photograph("22-splitting")
    _photograph_for_manual("split")
    yield from _type(Qt.Key.Key_Return)
    photograph("23-split")
    counts["split"] = layer.featureCount()
    yield from _type(Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    counts["undone"] = layer.featureCount()

    iface.actionPan().trigger()
    yield from _press_button("review")
    for key in (Qt.Key.Key_A, Qt.Key.Key_A, Qt.Key.Key_B, Qt.Key.Key_R):
        yield from _type(key)
    panel = _workbench().panel
    for _ in range(5):  # A building in the middle of the image makes the better picture.
        if panel.current is not None and layer.getFeature(panel.current)["at_edge"]:
            yield from _type(Qt.Key.Key_N)
    yield pause()
    photograph("24-review")
    _photograph_for_manual("review")
    editing["verdicts"] = sorted(feature["review"] for feature in layer.getFeatures() if feature["review"])
    editing["progress"] = panel.progress.text()

    click("settings")
    yield QApplication.activeModalWidget
    yield pause()
    options = QApplication.activeModalWidget()
    photograph("25-settings", options)
    editing["settings"] = options.findChild(QWidget, "rooftrace_options").findChild(QComboBox).currentText()
    options.reject()
    yield pause()
