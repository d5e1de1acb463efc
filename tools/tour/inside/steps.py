"""Importing this starts the tour. A step yields a condition, and goes on once that holds."""

from __future__ import annotations

import importlib.util
import json
import os
import sys
import time
import traceback
from pathlib import Path
from typing import Any, Callable

import pyplugin_installer
import qgis.utils
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QObject, QThreadPool, QTimer
from qgis.PyQt.QtWidgets import QPushButton, QScrollArea, QTextEdit
from qgis.utils import iface

from .editing import edit_and_review
from .window import (
    ORDER,
    Steps,
    canvas,
    click,
    footprints,
    layers,
    message,
    open_dialog,
    pause,
    photograph,
    project,
    seen,
    window,
)

PATIENCE_S = 400


def run(dialog: Any) -> Steps:
    ended: list[bool] = []
    dialog.algorithmFinished.connect(lambda succeeded, _outputs: ended.append(succeeded))
    dialog.runButton().click()
    yield lambda: ended and dialog.runButton().isEnabled()
    yield pause()


def install() -> Steps:
    window.setGeometry(window.screen().availableGeometry())
    seen["absent"] = [name for name in ("cv2", "numba", "onnxruntime") if not importlib.util.find_spec(name)]
    pyplugin_installer.instance().installFromZipFile(ORDER["zip"])
    iface.addRasterLayer(ORDER["image"], "Image")
    yield pause()
    yield pause()  # Drawing starts only once the events of installing have been handled.
    photograph("1-installed")
    iface.messageBar().clearWidgets()


def run_the_dialog() -> Steps:
    click("extractbuildings")
    yield open_dialog
    yield pause()
    dialog = open_dialog()
    photograph("2-dialog", dialog)
    widgets = {name: wrapper.wrappedWidget() for name, wrapper in dialog.mainWidget().wrappers.items()}
    shown = widgets["THRESHOLD"].value()
    widgets["THRESHOLD"].stepDown()
    seen["dialog"] = {
        "threshold": [shown, widgets["THRESHOLD"].value()],
        "area": widgets["MIN_AREA"].text(),
        "outputs_in_view": [
            name for name in widgets if "OUTPUT" in name and not widgets[name].visibleRegion().isEmpty()
        ],
        "notice": message(dialog.messageBar()),
        "height": dialog.height(),
        "hidden_width": dialog.mainWidget().findChild(QScrollArea).horizontalScrollBar().maximum(),
    }
    widgets["THRESHOLD"].clear()
    seen["dialog"]["threshold"].append(widgets["THRESHOLD"].value())
    yield from run(dialog)
    photograph("3-log", dialog)
    seen["log"] = dialog.findChild(QTextEdit, "txtLog").toPlainText()
    dialog.close()
    yield pause()
    seen["seconds_from_start_to_footprints"] = round(time.time() - ORDER["started"], 1)
    seen["result"] = {"layers": layers(), "count": footprints().featureCount()}
    photograph("4-result")


def outlive_the_workers() -> Steps:
    """They end when they have been idle for half a minute, and take with them what they made of PROJ's."""
    for pool in (QThreadPool.globalInstance(), *QgsApplication.taskManager().findChildren(QThreadPool)):
        pool.waitForDone()
    yield pause()
    results = [node.layer() for node in project.layerTreeRoot().findLayers()]
    seen["has_crs_later"] = [bool(each.crs().toWkt() and each.dataProvider().crs().toWkt()) for each in results]


def open_again() -> Steps:
    seen["image_offered"] = []
    for layer in project.layerTreeRoot().layerOrder():
        iface.setActiveLayer(layer)
        click("extractbuildings")
        yield open_dialog
        offered = project.mapLayer(str(open_dialog().mainWidget().wrappers["INPUT"].parameterValue()))
        seen["image_offered"].append(offered and offered.name())
        yield pause(0.1)
        photograph("5-again", open_dialog())
        open_dialog().close()
        yield pause(0.1)


def choose_models() -> Steps:
    import processing

    from rooftrace.core.methods.network.description import BUILT_IN_FAST
    from rooftrace.core.methods.network.graph.editing import edit_model
    from rooftrace.core.methods.network.graph.protobuf import Message
    from rooftrace.core.methods.network.graph.schema import ModelField

    own, foreign = (Path(ORDER["report"]).with_name(name) for name in ("own.onnx", "foreign.onnx"))
    own.write_bytes(edit_model(BUILT_IN_FAST.read_bytes(), metadata={"seg_thresh": "0.15"}))
    foreign.write_bytes(Message(BUILT_IN_FAST.read_bytes()).without(ModelField.METADATA))
    dialog = processing.createAlgorithmDialog("rooftrace:extractbuildings")
    seen["models"] = []
    for given in ({"MODEL": own}, {"MODEL": foreign}, {"THRESHOLD": 0.5, "MODEL": own}, {"THRESHOLD": None}):
        dialog.setParameters({name: str(value) if name == "MODEL" else value for name, value in given.items()})
        yield pause(0.1)
        seen["models"].append([dialog.createProcessingParameters()["THRESHOLD"], message(dialog.messageBar())])
    dialog.close()


def extract_in_view() -> Steps:
    bar = iface.messageBar()
    nodes = project.layerTreeRoot().findLayers()
    for node in nodes:
        node.setItemVisibilityChecked(node.name() == "Building mask")
    yield pause()
    photograph("6-mask-alone")
    click("thisview")
    yield lambda: message(bar)
    seen["view"] = {"without_image": message(bar)}
    bar.clearWidgets()
    nodes[-1].setItemVisibilityChecked(True)
    canvas.zoomByFactor(0.4)
    yield pause()
    photograph("7-mask")
    click("thisview")
    click("thisview")
    yield lambda: message(bar)
    photograph("8-working")
    yield lambda: message(bar) and "Extracting" not in message(bar)
    next(node for node in nodes if node.name() == "Building mask").setItemVisibilityChecked(False)
    yield pause()
    photograph("9-view")
    in_view = [each.geometry().intersects(canvas.extent()) for each in footprints().getFeatures()]
    seen["view"].update(message=message(bar), layers=layers(), count=len(in_view), all_in_view=all(in_view))
    bar.clearWidgets()


def lack_a_package() -> Steps:
    import processing

    dialog = processing.createAlgorithmDialog("rooftrace:extractmbi")
    dialog.show()
    yield pause()
    photograph("10-lacking", dialog)
    bar = dialog.messageBar()
    seen["lacking"] = {"notice": message(bar)}
    if os.environ.get("ROOFTRACE_TOUR_INSTALL"):
        next(each for each in bar.findChildren(QPushButton) if each.text() == "Install").click()
        yield lambda: message(bar) and "Installing" not in message(bar)
        yield pause()
        photograph("11-installed", dialog)
        files = [path for entry in sys.path if "rooftrace-packages" in entry for path in Path(entry).rglob("*")]
        seen["lacking"].update(afterwards=message(bar), megabytes=sum(path.stat().st_size for path in files) // 10**6)
    dialog.close()


def open_every_dialog() -> Steps:
    import processing

    iface.setActiveLayer(footprints())
    seen["without_image"] = []
    for algorithm in QgsApplication.processingRegistry().providerById("rooftrace").algorithms():
        dialog = processing.createAlgorithmDialog(algorithm.id())
        image = algorithm.parameterDefinition("INPUT")
        if image and image.description() == "Image" and not dialog.mainWidget().wrappers["INPUT"].parameterValue():
            seen["without_image"].append(algorithm.name())
        dialog.close()
        yield pause(0)


def check_setup() -> Steps:
    click("checksetup")
    yield open_dialog
    yield from run(open_dialog())
    photograph("12-check-setup", open_dialog())
    seen["check_setup"] = open_dialog().findChild(QTextEdit, "txtLog").toPlainText()
    open_dialog().close()


def unload_while_working() -> Steps:
    before = layers()
    click("add")
    yield pause(0.1)
    canvas.zoomToFullExtent()
    click("thisview")
    yield lambda: message(iface.messageBar())
    qgis.utils.unloadPlugin("rooftrace")
    yield pause()
    left = [each.objectName() for each in window.findChildren(QObject) if "rooftrace_" in each.objectName()]
    seen["unloaded"] = {"is_unchanged": layers() == before, "message": message(iface.messageBar()), "left": left}


def tour() -> Steps:
    yield pause()
    yield from install()
    if ORDER["only_editing"]:
        click("thisview")
        yield lambda: "Found" in message(iface.messageBar())
        yield from edit_and_review()
        return
    yield from run_the_dialog()
    yield from outlive_the_workers()
    yield from open_again()
    yield from choose_models()
    yield from extract_in_view()
    yield from edit_and_review()
    yield from open_every_dialog()
    yield from lack_a_package()
    yield from check_setup()
    yield from unload_while_working()


def finish(failure: str = "") -> None:
    if failure:
        seen["failure"] = failure
        photograph("failure", open_dialog() or window)
    Path(ORDER["report"]).write_text(json.dumps(seen))
    os._exit(0)


def advance(steps: Steps, condition: Callable[[], object], since: float) -> None:
    if condition():
        following = next(steps, None)
        if following is None:
            return finish()
        condition = following
        since = time.time()
    elif time.time() - since > PATIENCE_S:
        raise TimeoutError(condition)
    return QTimer.singleShot(50, lambda: advance(steps, condition, since))


sys.excepthook = qgis.utils.showException = lambda *error, **_: finish("".join(traceback.format_exception(*error[:3])))
advance(tour(), lambda: True, time.time())
