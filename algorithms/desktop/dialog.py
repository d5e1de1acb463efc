"""Processing's own dialog with its own widgets, made ready to run. Importing this needs the Processing plugin."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

from qgis.core import Qgis, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QPoint, QTimer
from qgis.PyQt.QtWidgets import QComboBox, QDoubleSpinBox, QScrollArea
from qgis.utils import iface

from ...core.errors import RooftraceError
from ...core.methods.network import Network
from ...core.runtime.dependencies import Shortfall
from ...core.runtime.translation import tr
from ..framework.project_layers import best_image, best_reference, drawn_layers, may_be_image
from .background import BackgroundRun, button, remove_message, show_message
from .long_runs import IMAGES, SIZE_PARAMETERS, offer_of_onnxruntime

try:
    from processing.gui.algorithm_widget import AlgorithmWidget
except ImportError:  # Its name before QGIS 4.2.
    from processing.gui.AlgorithmDialog import AlgorithmDialog as AlgorithmWidget

_MODEL_PARAMETERS = ("MODEL", "FAST", "LARGE")
_ONNXRUNTIME = ("onnxruntime",)
_SETTLING_MS = 300
_SHARE_STEP = 0.05
_MARGIN_PX = 12


class Dialog(AlgorithmWidget):
    """Offers the image, shows the model's threshold and the outputs, and names the packages that would help."""

    _last_image_id: ClassVar[str] = ""

    def __init__(self, algorithm: Any, parent: Any) -> None:
        super().__init__(algorithm, parent=parent)
        self._wrappers = self._find_wrappers()
        self._model_threshold: float | None = None
        self._notice: Any = None
        self._offer: Any = None
        self._installation: BackgroundRun | None = None
        self._has_been_shown = False
        self._choose_image()
        self._choose_reference()
        self._step_shares()
        self._report_packages()
        self._follow_model()
        self._follow_size()

    def setParameters(self, parameters: Mapping[str, Any]) -> None:
        super().setParameters(parameters)
        # Setting the model may have moved it.
        if self._model_threshold is not None and "THRESHOLD" in parameters:
            super().setParameters({"THRESHOLD": parameters["THRESHOLD"]})

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        if not self._has_been_shown:
            self._has_been_shown = True
            QTimer.singleShot(0, self._grow_to_show_outputs)

    def _find_wrappers(self) -> dict[str, Any]:
        """By parameter name. Only a panel that is written in Python lists them."""
        if hasattr(self.mainWidget(), "wrappers"):
            return self.mainWidget().wrappers
        names = [definition.name() for definition in self.algorithm().parameterDefinitions()]
        return {name: wrapper for name in names if (wrapper := self.parametersWidget().wrapper(name))}

    def _set(self, name: str, value: Any) -> None:
        super().setParameters({name: value})

    def _choose_image(self) -> None:
        """QGIS offers the selected layer, which after a run is a result."""
        definition = self.algorithm().parameterDefinition("INPUT")
        if definition is None or not definition.metadata().get("is_image") or iface is None:
            return
        project = QgsProject.instance()
        favourites = filter(may_be_image, (iface.activeLayer(), project.mapLayer(Dialog._last_image_id)))
        listed = project.layerTreeRoot().layerOrder()
        image = next(favourites, None) or best_image(drawn_layers(iface.mapCanvas())) or best_image(listed)
        if image is not None:
            self._set("INPUT", image.id())
        self.algorithmFinished.connect(self._remember_image)

    def _choose_reference(self) -> None:
        """Where a raster will do, QGIS offers the first layer, which may be the image."""
        definition = self.algorithm().parameterDefinition("REFERENCE")
        if definition is None or definition.type() != "layer":
            return
        if (reference := best_reference(QgsProject.instance().layerTreeRoot().layerOrder())) is not None:
            self._set("REFERENCE", reference.id())
        elif (choices := self._wrappers["REFERENCE"].wrappedWidget().findChild(QComboBox)) is not None:
            choices.setCurrentIndex(-1)  # A required parameter ignores an empty value.

    def _remember_image(self) -> None:
        Dialog._last_image_id = str(self._wrappers["INPUT"].parameterValue())

    def _spin_box(self, name: str) -> Any:
        widget = self._wrappers[name].wrappedWidget() if name in self._wrappers else None
        return widget if isinstance(widget, QDoubleSpinBox) else None

    def _step_shares(self) -> None:
        """QGIS steps by a tenth of the range, such as 0.098."""
        for definition in self.algorithm().parameterDefinitions():
            is_share = definition.type() == "number" and definition.minimum() >= 0 and 0.9 < definition.maximum() <= 1
            if is_share and definition.defaultValue() is not None and (spin_box := self._spin_box(definition.name())):
                spin_box.setSingleStep(_SHARE_STEP)

    def _follow_model(self) -> None:
        if not self._wrappers.keys() >= set(_MODEL_PARAMETERS) or not (spin_box := self._spin_box("THRESHOLD")):
            return
        spin_box.setMinimum(0)  # QGIS takes the lowest value for "not set".
        spin_box.setSingleStep(_SHARE_STEP)
        self._show_model()
        for name in _MODEL_PARAMETERS:
            self._wrappers[name].widgetValueHasChanged.connect(self._show_model)

    def _follow_size(self) -> None:
        images = IMAGES.get(self.algorithm().name())
        if images is None or not Shortfall.of([_ONNXRUNTIME]).absent:
            return
        # A moment after the last change, so that typing is not held up and the message does not flicker.
        timer = QTimer(self, singleShot=True, interval=_SETTLING_MS)
        timer.timeout.connect(self._offer_onnxruntime)
        for name in self._wrappers.keys() & {*images, *SIZE_PARAMETERS, *_MODEL_PARAMETERS}:
            self._wrappers[name].widgetValueHasChanged.connect(lambda _wrapper: timer.start())
        timer.start()

    def _offer_onnxruntime(self) -> None:
        remove_message(self.messageBar(), self._offer)
        self._offer = None
        shortfall = Shortfall.of([_ONNXRUNTIME])
        network = self._chosen_network()
        is_installing = self._installation and self._installation.is_running
        if is_installing or not (shortfall.absent and network and network.description.is_own):
            return
        names = self._wrappers.keys() & {*IMAGES[self.algorithm().name()], *SIZE_PARAMETERS}
        values = {name: self._wrappers[name].parameterValue() for name in names}
        if text := offer_of_onnxruntime(self.algorithm(), values, network):
            install = button(tr("Install"), lambda: self._install(shortfall))
            self._offer = show_message(self.messageBar(), text, Qgis.MessageLevel.Info, install)

    def _chosen_network(self) -> Network | None:
        """None for half a path, or what is no model: Run will say so."""
        model, fast, large = (self._wrappers[name].parameterValue() for name in _MODEL_PARAMETERS)
        thorough = "THOROUGH" in self._wrappers and self._wrappers["THOROUGH"].parameterValue()
        try:
            network = Network(model=str(model or ""), fast=bool(fast), large=bool(large), thorough=bool(thorough))
            return network if network.description else None  # Describing it is the test.
        except RooftraceError:
            return None

    def _show_model(self) -> None:
        if (network := self._chosen_network()) is None:
            return
        description = network.description
        self._show_threshold(round(description.default_threshold, 6))
        lacks_engine = not description.is_own and Shortfall.of([_ONNXRUNTIME, ("cv2",)]).is_total
        self._report_packages(*(_ONNXRUNTIME if lacks_engine else ()))

    def _show_threshold(self, threshold: float) -> None:
        """The model's own, in place of "Not set", unless the user has chosen another."""
        spin_box = self._spin_box("THRESHOLD")
        is_untouched = self._model_threshold in (None, spin_box.value()) or spin_box.value() == 0
        spin_box.setDecimals(2 if round(threshold, 2) == threshold else 6)
        spin_box.setClearValue(threshold)
        spin_box.setSpecialValueText(tr("The model's own"))
        if is_untouched:
            spin_box.setValue(threshold)
        self._model_threshold = threshold

    def _report_packages(self, *more_modules: str) -> None:
        remove_message(self.messageBar(), self._notice)
        shortfall = Shortfall.of([(*modules, *more_modules) for modules in self.algorithm().package_sets()])
        buttons = [button(tr("Install"), lambda: self._install(shortfall))] if shortfall.absent else []
        level = Qgis.MessageLevel.Warning
        self._notice = (
            show_message(self.messageBar(), shortfall.text(), level, *buttons) if shortfall.statuses else None
        )

    def _install(self, shortfall: Shortfall) -> None:
        for message in (self._notice, self._offer):
            remove_message(self.messageBar(), message)
        self._notice = self._offer = None
        names = ", ".join(shortfall.absent)
        self._installation = BackgroundRun(
            "checksetup",
            {"INSTALL": True, "PACKAGES": names},
            self.messageBar(),
            tr("Installing {packages}…", packages=names),
            lambda _outputs: tr("Installed {packages}. Press Run.", packages=names),
        )

    def _grow_to_show_outputs(self) -> None:
        """As far as the screen allows. A long label must not push the buttons beside the fields out of view."""
        if sip.isdeleted(self) or not self.isWindow() or not (area := self.mainWidget().findChild(QScrollArea)):
            return
        names = [definition.name() for definition in self.algorithm().destinationParameterDefinitions()]
        widgets = [self._wrappers[name].wrappedWidget() for name in names if name in self._wrappers]
        bottom = max((each.mapTo(area.widget(), QPoint(0, each.height())).y() for each in widgets), default=0)
        hidden = bottom + _MARGIN_PX - area.viewport().height()
        screen = self.screen().availableGeometry()
        frame = self.frameGeometry()
        # The help beside the parameters takes its share of any added width.
        wider = min(2 * area.horizontalScrollBar().maximum(), screen.width() - frame.width())
        if wider > 0:
            self.resize(self.width() + wider, self.height())
            self.move(max(min(frame.left(), screen.right() + 1 - frame.width() - wider), screen.left()), frame.top())
            frame = self.frameGeometry()
        growth = min(hidden, screen.height() - frame.height())
        if growth > 0:
            self.resize(self.width(), self.height() + growth)
            self.move(frame.left(), max(min(frame.top(), screen.bottom() + 1 - frame.height() - growth), screen.top()))
