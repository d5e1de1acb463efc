"""Looking at QGIS's window and working it."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Callable

from qgis.core import Qgis, QgsProject, QgsVectorLayer
from qgis.gui import QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QAction, QApplication
from qgis.utils import iface

Steps = Iterator[Callable[[], object]]

ORDER = json.loads(os.environ["ROOFTRACE_TOUR"])
seen: dict[str, Any] = {"qgis": Qgis.version()}
project = QgsProject.instance()
window = iface.mainWindow()
canvas = iface.mapCanvas()


def pause(seconds: float = 0.3) -> Callable[[], bool]:
    end = time.time() + seconds
    return lambda: time.time() > end and not canvas.isDrawing()


def photograph(name: str, widget: Any = window) -> None:
    widget.grab().save(str(Path(ORDER["folder"], f"{name}.png")))


def click(name: str) -> None:
    """From the event loop, since a dialog does not return until it is closed."""
    QTimer.singleShot(0, window.findChild(QAction, f"rooftrace_{name}").trigger)


def open_dialog() -> Any:
    widgets = QApplication.topLevelWidgets()
    return next((w for w in widgets if isinstance(w, QgsProcessingAlgorithmDialogBase) and w.isVisible()), None)


def message(bar: Any) -> str:
    """Rooftrace's latest."""
    return next((item.text() for item in bar.items() if item.title() == "Rooftrace"), "")


def layers() -> list[list[Any]]:
    return [[node.name(), node.isVisible()] for node in project.layerTreeRoot().findLayers()]


def footprints() -> Any:
    return next(layer for layer in project.layerTreeRoot().layerOrder() if isinstance(layer, QgsVectorLayer))
