"""Rooftrace's page in QGIS's Options: the model that Extract in this view and the map tools use."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import QgsSettings
from qgis.gui import QgsFileWidget, QgsOptionsPageWidget, QgsOptionsWidgetFactory
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QComboBox, QFormLayout, QLabel

from ...core.errors import InputError
from ...core.methods.network import Network
from ...core.methods.network.encoder import FOLDER_VARIABLE, encoder_folder
from ...core.runtime.translation import tr, translatable
from ..framework.algorithm import icon_path

PAGE = "rooftrace_options"
_MODEL = "rooftrace/model"
_TRAINED_MODEL = "rooftrace/trained_model"
_ENCODER_FOLDER = "rooftrace/encoder_folder"
_CHOICES = {
    "default": translatable("Built in"),
    "fast": translatable("Fast (smaller network, less accurate)"),
    "large": translatable("Large network (most accurate, slower; downloads 346 MB once)"),
    "trained": translatable("Trained model"),
}
_INHERITED_FOLDER = os.environ.get(FOLDER_VARIABLE)


def _stored(key: str) -> str:
    return str(QgsSettings().value(key) or "")


def chosen_network() -> Network:
    """An InputError if the trained model that was chosen is not there."""
    choice = _stored(_MODEL)
    if choice != "trained":
        return Network(fast=choice == "fast", large=choice == "large")
    path = _stored(_TRAINED_MODEL)
    if not os.path.isfile(path):
        raise InputError(
            tr('The trained model "{path}" is not there. Choose another in Raster > Rooftrace > Settings.', path=path)
        )
    return Network(model=path)


def use_encoder_folder(folder: str | None = None) -> None:
    """Have every run keep the large network's encoder in `folder`, by default the one on the page."""
    folder = (_stored(_ENCODER_FOLDER) if folder is None else folder) or _INHERITED_FOLDER
    if folder:
        os.environ[FOLDER_VARIABLE] = folder
    else:
        os.environ.pop(FOLDER_VARIABLE, None)


class _Page(QgsOptionsPageWidget):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.setObjectName(PAGE)
        self._model = QComboBox()
        for choice, label in _CHOICES.items():
            self._model.addItem(tr(label), choice)
        self._model.setCurrentIndex(max(self._model.findData(_stored(_MODEL)), 0))
        self._trained = QgsFileWidget()
        self._trained.setFilter(tr("ONNX models (*.onnx)"))
        self._trained.setFilePath(_stored(_TRAINED_MODEL))
        self._folder = QgsFileWidget()
        self._folder.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        self._folder.setFilePath(_stored(_ENCODER_FOLDER))
        self._folder.lineEdit().setPlaceholderText(str(encoder_folder()))
        introduction = QLabel(tr("Extract buildings in this view and the map tools use this model."))
        introduction.setWordWrap(True)

        form = QFormLayout(self)
        form.addRow(introduction)
        form.addRow(tr("Model"), self._model)
        form.addRow(tr("Trained model"), self._trained)
        form.addRow(tr("Folder for the large network's encoder"), self._folder)
        self._model.currentIndexChanged.connect(self._enable_file)
        self._enable_file()

    def _enable_file(self) -> None:
        self._trained.setEnabled(self._model.currentData() == "trained")

    def apply(self) -> None:
        settings = QgsSettings()
        settings.setValue(_MODEL, self._model.currentData())
        settings.setValue(_TRAINED_MODEL, self._trained.filePath())
        settings.setValue(_ENCODER_FOLDER, self._folder.filePath())
        use_encoder_folder()


class SettingsPage(QgsOptionsWidgetFactory):
    """For `iface.registerOptionsWidgetFactory`."""

    def __init__(self) -> None:
        super().__init__("Rooftrace", QIcon(icon_path("rooftrace")))

    def createWidget(self, parent: Any = None) -> Any:
        return _Page(parent)
