"""An algorithm run as a task, with no dialog. The message bar shows its progress and how it ended."""

from __future__ import annotations

import html
from collections.abc import Mapping
from typing import Any, Callable

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsMessageLog,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QProgressBar, QPushButton

from ...core.runtime.translation import tr

TITLE = "Rooftrace"
_SUCCESS_SECONDS = 10

# A task does not own its context and feedback, so they must be kept here until it has ended.
_running: set[BackgroundRun] = set()


def show_message(bar: Any, text: str, level: Any, *widgets: Any) -> Any:
    """Only good news goes away by itself. `text` is never taken for HTML."""
    item = bar.createMessage(TITLE, html.escape(text, quote=False).replace("\n", "<br>"))
    for widget in widgets:
        item.layout().addWidget(widget)
    return bar.pushWidget(item, level, _SUCCESS_SECONDS if level == Qgis.MessageLevel.Success else 0)


def remove_message(bar: Any, item: Any) -> None:
    """The user may have closed either already."""
    if not sip.isdeleted(bar) and item in bar.items():
        bar.popWidget(item)


def button(text: str, on_click: Callable[[], object]) -> Any:
    """A button for a message."""
    made = QPushButton(text)
    made.setAutoDefault(False)
    made.clicked.connect(lambda _checked=False: on_click())
    return made


def cancel_all() -> None:
    """Stop every run, and wait until it has. Its code is about to be unloaded."""
    for run in list(_running):
        run.abandon()


class _Feedback(QgsProcessingFeedback):
    """Keeps what the user must see, and copies the rest to the log panel."""

    def __init__(self) -> None:
        super().__init__(False)
        self.errors: list[str] = []
        self.warnings: list[str] = []

    def pushInfo(self, text: str) -> None:
        QgsMessageLog.logMessage(text, TITLE, Qgis.MessageLevel.Info, False)

    def pushWarning(self, text: str) -> None:
        self.warnings.append(text)
        QgsMessageLog.logMessage(text, TITLE, Qgis.MessageLevel.Warning, False)

    def reportError(self, text: str, fatalError: bool = False) -> None:
        self.errors.append(text)
        QgsMessageLog.logMessage(text, TITLE, Qgis.MessageLevel.Critical, False)


class BackgroundRun:
    """Starts at once. If it ends well, `conclude` gets its outputs, and returns a sentence for the user or nothing."""

    def __init__(
        self, name: str, parameters: Mapping[str, Any], bar: Any, text: str, conclude: Callable[[dict[str, Any]], str]
    ) -> None:
        self._bar = bar
        self._conclude = conclude
        # A layer among them must live as long as the task.
        self._parameters = dict(parameters)
        self._context = QgsProcessingContext()
        self._feedback = _Feedback()
        self._context.setProject(QgsProject.instance())
        algorithm = QgsApplication.processingRegistry().algorithmById(f"rooftrace:{name}")
        self._task = QgsProcessingAlgRunnerTask(algorithm, self._parameters, self._context, self._feedback)
        self._task.executed.connect(self._finish)

        progress = QProgressBar()
        progress.setMaximumWidth(160)
        self._feedback.progressChanged.connect(self._show_progress)
        self._progress = progress
        self._message = show_message(bar, text, Qgis.MessageLevel.Info, progress, button(tr("Cancel"), self.cancel))
        _running.add(self)
        if self._task.isCanceled():  # It failed while preparing, and will never report.
            self._finish(False, {})
        else:
            QgsApplication.taskManager().addTask(self._task)

    @property
    def is_running(self) -> bool:
        return self in _running

    def cancel(self) -> None:
        """Ask the task to stop, if it has not ended."""
        if self.is_running:
            self._task.cancel()

    def abandon(self) -> None:
        """Cancel, wait, and report nothing."""
        self._task.executed.disconnect(self._finish)
        self.cancel()
        self._task.waitForFinished()
        _running.discard(self)
        remove_message(self._bar, self._message)

    def _show_progress(self, percent: float) -> None:
        if not sip.isdeleted(self._progress):
            self._progress.setValue(round(percent))

    def _finish(self, succeeded: bool, outputs: dict[str, Any]) -> None:
        _running.discard(self)
        remove_message(self._bar, self._message)
        feedback = self._feedback
        levels = Qgis.MessageLevel
        if succeeded and outputs:
            text = " ".join([self._conclude(self._with_layers(outputs)), *feedback.warnings]).strip()
            level = levels.Warning if feedback.warnings else levels.Success
        elif feedback.errors:
            text = feedback.errors[0]
            level = levels.Critical
        else:
            return
        # A moment later, or QGIS's own "Task complete" would cover it.
        QTimer.singleShot(0, lambda: not text or sip.isdeleted(self._bar) or show_message(self._bar, text, level))

    def _with_layers(self, outputs: dict[str, Any]) -> dict[str, Any]:
        """With each temporary layer in place of its id. Whoever gets them owns them."""
        store = self._context.temporaryLayerStore()
        layers = {name: store.mapLayer(value) for name, value in outputs.items() if isinstance(value, str)}
        return {**outputs, **{name: store.takeMapLayer(each) for name, each in layers.items() if each is not None}}
