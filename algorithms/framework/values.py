"""The parameters of one run, as plain values and settings."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from enum import Enum
from typing import TYPE_CHECKING, Any, TypeVar

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingFeatureSource,
    QgsProcessingOutputLayerDefinition,
)

from ...core.errors import InputError
from ...core.feedback import Feedback
from ...core.runtime.translation import tr
from ...core.settings.fields import Setting, Settings

if TYPE_CHECKING:
    pass

AnySettings = TypeVar("AnySettings", bound=Settings)


def is_null(value: Any) -> bool:
    """QGIS 3 gives an empty value as a null QVariant."""
    return value is None or (type(value).__name__ == "QVariant" and value.isNull())


def every_feature(source: Any, request: Any = None) -> Iterable[Any]:
    """A source's features, valid or not, whatever the user's setting for invalid ones."""
    request = QgsFeatureRequest() if request is None else request
    return source.getFeatures(request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)


class Values:
    def __init__(self, algorithm: Any, parameters: Mapping[str, Any], context: Any, feedback: Feedback) -> None:
        self.algorithm, self.context, self.feedback = algorithm, context, feedback
        self.parameters = dict(parameters)

    def is_set(self, name: str) -> bool:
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

    def feature_source(self, name: str) -> Any:
        source = self.value("Source", name)
        if source is None:
            raise InputError(tr("The layer for {name} cannot be opened. Check its path and format.", name=name))
        return source
