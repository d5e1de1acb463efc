"""Loads and unloads the plugin twice in a main window, and prints what there was at each point, as JSON."""

import importlib
import json
import sys
from pathlib import Path
from types import SimpleNamespace

import qgis.utils
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtWidgets import QMainWindow, QMenu, QToolBar

application = QgsApplication([], True)
application.initQgis()
application.setTranslation("de_AT")  # As `qgis --lang de_AT` does.
window = QMainWindow()
menu = QMenu(window)
opened = []
pages = []
qgis.utils.iface = SimpleNamespace(
    mainWindow=lambda: window,
    addToolBar=window.addToolBar,
    registerOptionsWidgetFactory=pages.append,
    unregisterOptionsWidgetFactory=pages.remove,
    addPluginToRasterMenu=lambda _name, action: menu.addAction(action),
    removePluginRasterMenu=lambda _name, action: menu.removeAction(action),
)
sys.modules["processing"] = SimpleNamespace(execAlgorithmDialog=opened.append)
qgis.utils.active_plugins.append("processing")
qgis.utils.available_plugins.append("rooftrace")
qgis.utils.showException = lambda _kind, error, *_, **__: sys.exit(repr(error))


def buttons():
    return [action for toolbar in window.findChildren(QToolBar) for action in toolbar.actions()]


def state():
    return {
        "toolbar": [action.text() for action in buttons() if action.text()],
        "pages": [page.title() for page in pages],
        "menu": [action.text() for action in menu.actions()],
        "objects": [each.objectName() for each in window.findChildren(QObject) if "rooftrace" in each.objectName()],
        "algorithms": len(application.processingRegistry().algorithms()),
        "modules": sorted(name for name in sys.modules if name.startswith("rooftrace")),
        "path": list(sys.path),
        "translated": application.translate("Rooftrace", "Extract buildings"),
    }


states = [state()]
for _ in range(2):
    qgis.utils.loadPlugin("rooftrace")
    importlib.import_module("rooftrace.plugin").TRANSLATIONS = Path(sys.argv[1])
    qgis.utils.startPlugin("rooftrace")
    states.append(state())
    buttons()[0].trigger()
    qgis.utils.unloadPlugin("rooftrace")
    states.append(state())
print(json.dumps({"states": states, "opened": opened}))
application.exitQgis()
