"""The parameters of one run, as plain values and settings."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum
from typing import Any, TypeVar

from qgis.core import (
    QgsProcessingOutputLayerDefinition,
)

from ...core.feedback import Feedback
from ...core.io.vector.rows import Features
from ...core.settings.fields import Setting, Settings
from .attributes import is_null
from .vector_inputs import read_parameter

AnySettings = TypeVar("AnySettings", bound=Settings)


class Values:
    """The parameters of one run. `feedback` takes what reading them has to say."""

    def __init__(self, algorithm: Any, parameters: Mapping[str, Any], context: Any, feedback: Feedback) -> None:
        self.algorithm, self.context, self.feedback = algorithm, context, feedback
        self.parameters = dict(parameters)

    def is_set(self, name: str) -> bool:
        """Whether the user gave the parameter a value that is not blank."""
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition) and not value.sink.expressionString():
            value = value.sink.staticValue()  # Batch mode wraps even a blank cell in a definition.
        return not (is_null(value) or (isinstance(value, str) and not value))

    def value(self, kind: str, name: str, *arguments: Any) -> Any:
        """The algorithm's `parameterAs<kind>`."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context, *arguments)

    def settings(self, kind: type[AnySettings], **given: Any) -> AnySettings:
        """The settings from their parameters. Those in `given`, unset or without a parameter are not read."""
        has = self.algorithm.parameterDefinition
        declared = {field: each for field, each in kind.declared().items() if has(each.name) and self.is_set(each.name)}
        return kind(**{**{field: self._setting(each) for field, each in declared.items()}, **given})

    def _setting(self, declared: Setting) -> Any:
        if issubclass(declared.kind, Enum):
            return list(declared.kind)[self.value("Enum", declared.name)]
        kind = {bool: "Boolean", int: "Int", float: "Double", str: "String"}[declared.kind]
        return self.value(kind, declared.name)

    def features(self, name: str) -> Features:
        """A vector parameter as plain rows: any source that QGIS takes, and the tables of WKT that it does not."""
        return read_parameter(self.parameters[name], self.value("Source", name), name, self.context, self.feedback)
