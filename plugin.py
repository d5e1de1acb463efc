"""What QGIS loads: the provider, its folder of packages, a translation, the toolbar, the menu and the settings page."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsApplication, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QCoreApplication, QLocale, QTranslator, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import QAction

from .algorithms.check_setup import profile_packages
from .algorithms.desktop.background import cancel_all
from .algorithms.desktop.settings import PAGE, SettingsPage, use_encoder_folder
from .algorithms.desktop.this_view import ViewExtraction, extract_in_view
from .algorithms.desktop.workbench import Workbench
from .algorithms.framework.algorithm import MANUAL, icon_path
from .algorithms.framework.footprint_fields import keep_fields_true, note_usual_size
from .algorithms.framework.network_access import fetch_through_qgis
from .algorithms.provider import RooftraceProvider
from .core.runtime.download import fetch_with
from .core.runtime.translation import tr, translate_with

TRANSLATIONS = Path(__file__).parent / "i18n"
CONTEXT = "Rooftrace"
"""What Qt files the translations under."""
_MENU = "&Rooftrace"


class RooftracePlugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: RooftraceProvider | None = None
        self._undo = ExitStack()
        self._view: Any = None
        self._view_run: ViewExtraction | None = None
        self._toolbar: Any = None

    def initProcessing(self) -> None:
        """All that qgis_process calls."""
        if self._provider is not None:
            return
        self._add_packages()
        self._add_translation()
        fetch_with(fetch_through_qgis)
        self._undo.callback(fetch_with)
        use_encoder_folder()
        self._undo.callback(use_encoder_folder, "")
        provider = RooftraceProvider()
        if provider.register():
            self._provider = provider
            self._undo.callback(self._remove_provider)

    def initGui(self) -> None:
        self.initProcessing()
        self._undo.callback(cancel_all)
        self._toolbar = self._iface.addToolBar("Rooftrace")
        self._toolbar.setObjectName("rooftrace_toolbar")
        self._undo.callback(sip.delete, self._toolbar)
        self._toolbar.addAction(self._add_algorithm("extractbuildings"))
        self._add_button("thisview", tr("Extract buildings in this view"), self._extract_in_view)
        self._add_editing()
        self._add_algorithm("updatemap")
        self._add_algorithm("checksetup")
        self._add_settings()
        self._add_to_menu("manual", QgsApplication.getThemeIcon("/mActionHelpContents.svg"), tr("Manual"), _open_manual)
        project = QgsProject.instance()
        _adopt_layers(project.mapLayers().values())
        project.layersAdded.connect(_adopt_layers)
        self._undo.callback(project.layersAdded.disconnect, _adopt_layers)

    def unload(self) -> None:
        self._undo.close()
        if self._iface is not None:
            _forget_modules()

    def _add_packages(self) -> None:
        folder = str(profile_packages())
        if folder not in sys.path:
            # Last, so that nothing in it can hide a package of QGIS's. It need not exist yet.
            sys.path.append(folder)
            self._undo.callback(_remove_from_path, folder)

    def _add_translation(self) -> None:
        translate_with(lambda text: QCoreApplication.translate(CONTEXT, text))
        self._undo.callback(translate_with)
        translator = QTranslator()
        # The second, for qgis_process, knows nothing of --lang and cuts a system's zh_TW down to zh.
        language = QgsApplication.instance().translation() or QgsApplication.locale()
        if translator.load(QLocale(language), "rooftrace", "_", str(TRANSLATIONS)):
            QCoreApplication.installTranslator(translator)
            self._undo.callback(QCoreApplication.removeTranslator, translator)

    def _remove_provider(self) -> None:
        # When QGIS closes, it may have deleted its providers before it unloads their plugins.
        if not sip.isdeleted(self._provider):
            QgsApplication.processingRegistry().removeProvider(self._provider)
        self._provider = None

    def _add_editing(self) -> None:
        self.workbench = workbench = Workbench(self._iface)
        self._toolbar.addSeparator()
        for name, text in (("add", tr("Add buildings by clicking")), ("split", tr("Split a building into houses"))):
            workbench.buttons[name] = self._add_button(name, text, partial(workbench.take_tool, name))
            workbench.buttons[name].setCheckable(True)
        for name, text in (
            ("merge", tr("Merge the selected buildings")),
            ("redraw", tr("Redraw the selected buildings from the image")),
            ("square", tr("Square the selected buildings")),
        ):
            self._add_button(name, text, partial(workbench.change_selected, name))
        self._toolbar.addSeparator()
        self._add_button("review", tr("Review buildings"), workbench.review)
        self._undo.callback(workbench.close)

    def _add_settings(self) -> None:
        page = SettingsPage()
        self._iface.registerOptionsWidgetFactory(page)
        self._undo.callback(self._iface.unregisterOptionsWidgetFactory, page)
        icon = QgsApplication.getThemeIcon("/mActionOptions.svg")
        self._add_to_menu("settings", icon, tr("Settings…"), lambda: self._iface.showOptionsDialog(currentPage=PAGE))

    def _add_button(self, name: str, text: str, on_click: Callable[[], None]) -> Any:
        action = self._add_to_menu(name, QIcon(icon_path(name)), text, on_click)
        self._toolbar.addAction(action)
        return action

    def _add_algorithm(self, name: str) -> Any:
        algorithm = QgsApplication.processingRegistry().algorithmById(f"rooftrace:{name}")
        return self._add_to_menu(name, algorithm.icon(), f"{algorithm.displayName()}…", lambda: self._open(name))

    def _add_to_menu(self, name: str, icon: Any, text: str, on_click: Callable[[], None]) -> Any:
        action = QAction(icon, text, self._iface.mainWindow())
        action.setObjectName(f"rooftrace_{name}")
        action.triggered.connect(lambda _checked=False: on_click())
        self._undo.callback(sip.delete, action)
        self._iface.addPluginToRasterMenu(_MENU, action)
        self._undo.callback(self._iface.removePluginRasterMenu, _MENU, action)
        return action

    def _extract_in_view(self) -> None:
        """A second click on the same view, as in a double click, starts no second run."""
        view = self._iface.mapCanvas().extent()
        if not (self._view_run and self._view_run.is_running and view == self._view):
            self._view = view
            self._view_run = extract_in_view(self._iface)

    def _open(self, name: str) -> None:
        from qgis.utils import active_plugins

        if "processing" not in active_plugins:
            text = tr("Rooftrace needs the Processing plugin. Tick it in Plugins > Manage and Install Plugins.")
            self._iface.messageBar().pushWarning("Rooftrace", text)
            return
        import processing

        processing.execAlgorithmDialog(f"rooftrace:{name}")


def _adopt_layers(layers: Iterable[Any]) -> None:
    """Those that have our fields, whichever run or release made them."""
    for layer in layers:
        keep_fields_true(layer)
        note_usual_size(layer)


def _remove_from_path(folder: str) -> None:
    with suppress(ValueError):
        sys.path.remove(folder)


def _forget_modules() -> None:
    """QGIS forgets only those named in an import statement. The rest would mix old code into a reloaded plugin."""
    for name in [name for name in sys.modules if name.startswith(f"{__package__}.")]:
        del sys.modules[name]


def _open_manual() -> None:
    built = MANUAL / "index.html"
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(built if built.exists() else built.with_suffix(".md"))))
