"""One run of an algorithm: its parameters as the core's types, and outputs that appear whole or not at all."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from types import TracebackType
from typing import Any

from qgis.core import QgsProcessing

from ...core.io.staging import Output, Staging
from ...core.io.vector.rows import Fields, Row
from ...core.runtime.translation import tr
from .feedback import QgisFeedback
from .input_sources import input_sources, unwrap
from .raster_inputs import RasterInputs
from .sinks import Sink
from .styles import Style, style_on_load


class Call(RasterInputs):
    """Files are written through `staging`, and get their names when the block ends well."""

    def __init__(self, algorithm: Any, parameters: Mapping[str, Any], context: Any, feedback: Any) -> None:
        self._qgis_feedback = QgisFeedback(feedback)
        super().__init__(algorithm, parameters, context, self._qgis_feedback)
        self.outputs: dict[str, Any] = {}
        for definition in algorithm.destinationParameterDefinitions():
            if definition.createByDefault():
                self.parameters.setdefault(definition.name(), QgsProcessing.TEMPORARY_OUTPUT)
        self.staging = Staging(input_sources(algorithm, self.parameters, context), self._qgis_feedback)
        self._sinks: dict[str, Sink] = {}
        self._styles: dict[str, Style] = {}

    def __enter__(self) -> Call:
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
            for name, style in self._styles.items():
                style_on_load(self.context, self.outputs[name], style)

    def _output(self, definition: Any) -> Output | None:
        """Where a destination parameter points, unless that is a temporary layer or file."""
        name, text = definition.name(), unwrap(self.parameters[definition.name()], self.context)
        if name in self._sinks:
            return self._sinks[name].output
        if not isinstance(text, str) or text == QgsProcessing.TEMPORARY_OUTPUT or text.startswith(("memory:", "/vsi")):
            return None
        if definition.type() == "folderDestination":
            return None
        # As plain text, so that QGIS adds the usual ending and does not yet note a layer to load.
        path = self.algorithm.parameterAsFileOutput({name: text}, name, self.context)
        return Output.at(path, vector=definition.type() == "vectorDestination")

    def destination(self, name: str, style: Style | None = None) -> str | None:
        """The final path of a raster or file output, or None if it is not wanted. Write to it through `staging`."""
        if not self.is_set(name):
            return None
        is_file = self.algorithm.parameterDefinition(name).type() == "fileDestination"
        path = self.value("FileOutput" if is_file else "OutputLayer", name)
        if path:
            self._record(name, path, style)
        return path or None

    def write_features(
        self, name: str, fields: Fields, geometry_type: Any, crs: Any, rows: Iterable[Row], style: Style | None = None
    ) -> None:
        """Fill a vector output, if it is wanted. `geometry_type` is ISO's code or QGIS's, and `crs` WKT or QGIS's."""
        if name in self._sinks:
            self._record(name, self._sinks[name].write(fields, geometry_type, crs, rows), style)

    def is_staged(self, name: str) -> bool:
        """Whether the vector output is wanted, and a failure while it is written would destroy nothing."""
        return name in self._sinks and self._sinks[name].is_staged

    def style(self, name: str, style: Style | None) -> None:
        """How an output will look, if it is wanted and loaded."""
        if style and name in self.outputs:
            self._styles[name] = style

    def _record(self, name: str, output: str, style: Style | None) -> None:
        self.outputs[name] = output
        self.style(name, style)
