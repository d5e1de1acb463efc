"""One run of an algorithm: its parameters as the core's types, and outputs that appear whole or not at all."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Mapping
from types import TracebackType
from typing import Any

from qgis.core import QgsProcessing

from ...core.feedback import Feedback
from ...core.io.staging import Output, Staging
from ...core.io.vector.rows import Fields, Row
from ...core.runtime.translation import tr
from .input_sources import input_sources, unwrap
from .raster_inputs import RasterInputs
from .sinks import Sink
from .styles import Style, style_on_load


class QgisFeedback(Feedback):
    """Serialises calls from the tile threads. Once closed it is silent: QGIS deletes its object when a run ends."""

    def __init__(self, feedback: Any) -> None:
        self._feedback = feedback
        self._lock = threading.RLock()
        self._closed = False
        self.warnings: list[str] = []

    def _call(self, method: str, *arguments: Any) -> Any:
        with self._lock:
            return None if self._closed or self._feedback is None else getattr(self._feedback, method)(*arguments)

    def info(self, message: str) -> None:
        self._call("pushInfo", message)

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        self._call("pushWarning", message)

    def progress(self, fraction: float) -> None:
        self._call("setProgress", 100 * fraction)

    def cancelled(self) -> bool:
        return self._closed or bool(self._call("isCanceled"))

    def close(self) -> None:
        with self._lock:
            self._closed = True


class QgisCall(RasterInputs):
    """Files are written through `staging`, and get their names when the block ends well."""

    def __init__(self, algorithm: Any, parameters: Mapping[str, Any], context: Any, feedback: Any) -> None:
        self._qgis_feedback = QgisFeedback(feedback)
        super().__init__(algorithm, parameters, context, self._qgis_feedback)
        self.warnings = self._qgis_feedback.warnings
        """All of the run so far."""
        self.outputs: dict[str, Any] = {}
        for definition in algorithm.destinationParameterDefinitions():
            if definition.createByDefault():
                self.parameters.setdefault(definition.name(), QgsProcessing.TEMPORARY_OUTPUT)
        self.staging = Staging(input_sources(algorithm, self.parameters, context), self._qgis_feedback)
        self._sinks: dict[str, Sink] = {}
        self.styles: dict[str, Style] = dict(algorithm.styles)
        """How each output will look, if it is made and loaded."""

    def __enter__(self) -> QgisCall:
        destinations = self.algorithm.destinationParameterDefinitions()
        wanted = [definition for definition in destinations if self.is_set(definition.name())]
        if destinations and not wanted:
            self.feedback.warn(tr("Every output is blank, so no layer or file is kept. In batch mode, name the files."))
        try:
            # Now, so that a path that cannot be written is reported before the work and not after it.
            for name in (definition.name() for definition in wanted if definition.type() == "sink"):
                self._sinks[name] = Sink(self.algorithm, name, self.parameters[name], self.context, self.feedback)
            self.staging.check([output for output in map(self._output, wanted) if output])
            for sink in self._sinks.values():
                sink.prepare(self.staging)
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        if kind is not None:
            self._qgis_feedback.close()  # Whatever still runs must stop before its files go.
        self._sinks.clear()
        try:
            self.staging.__exit__(kind, error, traceback)
        finally:
            self._qgis_feedback.close()
        if kind is None:
            for name in self.styles.keys() & self.outputs.keys():
                style_on_load(self.context, self.outputs[name], self.styles[name])

    def _output(self, definition: Any) -> Output | None:
        """Where a destination parameter points, unless that is a temporary layer or file."""
        name = definition.name()
        text = unwrap(self.parameters[name], self.context)
        if name in self._sinks:
            return self._sinks[name].output
        if not isinstance(text, str) or text == QgsProcessing.TEMPORARY_OUTPUT or text.startswith(("memory:", "/vsi")):
            return None
        if definition.type() == "folderDestination":
            return None
        # As plain text, so that QGIS adds the usual ending and does not yet note a layer to load.
        path = self.algorithm.parameterAsFileOutput({name: text}, name, self.context)
        is_file_of_tables = definition.type() == "fileDestination" and path.lower().endswith(".gpkg")
        return Output.at(path, vector=is_file_of_tables or definition.type() == "vectorDestination")

    def destination(self, name: str) -> str | None:
        if not self.is_set(name):
            return None
        is_file = self.algorithm.parameterDefinition(name).type() == "fileDestination"
        path = self.value("FileOutput" if is_file else "OutputLayer", name)
        if path:
            self.outputs[name] = path
        return path or None

    def write_features(
        self,
        name: str,
        rows: Iterable[Row],
        *,
        fields: Fields,
        geometry_type: int,
        crs: Any,
        key: str = "",
        description: str = "",
    ) -> None:
        if name in self._sinks:
            self.outputs[name] = self._sinks[name].write(
                fields, geometry_type, crs, rows, style=self.styles.get(name), key=key, description=description
            )
