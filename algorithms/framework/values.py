"""The parameters of one run, as plain values and settings."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum
from typing import Any

from qgis.core import QgsProcessingOutputLayerDefinition

from ...core.feedback import Feedback
from ...core.io.vector.rows import Features
from ...core.jobs.declaration.call import AnySettings, Call
from ...core.runtime.translation import tr
from ...core.settings.fields import Setting, Settings
from ...core.settings.shared import Outlining
from ...core.settings.variants import Paper, implied_outlining, outlining_for
from .attributes import is_null
from .vector_inputs import read_parameter

_BLANK_IN_FORMS = ("BLACK_VALUE", "WHITE_VALUE")


class Values(Call):
    """The parameters of one run. `feedback` takes what reading them has to say."""

    def __init__(self, algorithm: Any, parameters: Mapping[str, Any], context: Any, feedback: Feedback) -> None:
        self.algorithm = algorithm
        self.parameters = dict(parameters)
        self.context = context
        self.feedback = feedback

    def is_set(self, name: str) -> bool:
        if self.algorithm.parameterDefinition(name) is None:
            return False
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition) and not value.sink.expressionString():
            value = value.sink.staticValue()  # Batch mode wraps even a blank cell in a definition.
        return not (is_null(value) or (isinstance(value, str) and not value))

    def value(self, kind: str, name: str, *arguments: Any) -> Any:
        """The algorithm's `parameterAs<kind>`."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context, *arguments)

    def text(self, name: str) -> str:
        return self.value("String", name) if self.is_set(name) else ""

    def settings(self, kind: type[AnySettings], **given: Any) -> AnySettings:
        """Where VARIANT asks for a paper as published, its values fill in the fields that the user has not chosen."""
        fields = {**self.chosen_fields(kind), **given}
        settings: Any = (
            outlining_for(Paper(**self.chosen_fields(Paper)), **fields) if kind is Outlining else kind(**fields)
        )
        if isinstance(settings, Paper) and settings.is_published:
            self._report_departures(settings)
        return settings

    def chosen_fields(self, kind: type[Settings]) -> dict[str, Any]:
        """The settings that the user chose, by field name: all that a script gave, or those that a form has changed."""
        is_form = self._is_from_form()
        chosen = {}
        for field, declared in kind.declared().items():
            if not self.is_set(declared.name) or self._takes_several(declared.name):
                continue
            value = self._setting(declared)
            if not (is_form and value == declared.default):
                chosen[field] = value
        return chosen

    def _takes_several(self, name: str) -> bool:
        """Such a parameter only shares a setting's name, as the VARIANT of Compare methods does."""
        definition = self.algorithm.parameterDefinition(name)
        return definition.type() == "enum" and definition.allowMultiple()

    def _is_from_form(self) -> bool:
        """A script names the few parameters that it means. The dialog, batch mode and the modeler send them all.

        A command copied from the dialog leaves out the blank ones, and a saved model those that are newer than it is.
        """
        with_defaults = [
            each.name() for each in self.algorithm.parameterDefinitions() if each.defaultValue() is not None
        ]
        sends_blanks = all(name in self.parameters and not self.is_set(name) for name in _BLANK_IN_FORMS)
        return sends_blanks or all(map(self.is_set, with_defaults))

    def _report_departures(self, method: Paper) -> None:
        declared = {**method.declared(), **Outlining.declared()}
        chosen = {**self.chosen_fields(type(method)), **self.chosen_fields(Outlining)}
        kept = [declared[field].name for field in (*method.published, *implied_outlining(method)) if field in chosen]
        if kept:
            self.feedback.info(tr("As published, but for your own {settings}.", settings=", ".join(kept)))

    def _setting(self, declared: Setting) -> Any:
        if issubclass(declared.kind, Enum):
            return list(declared.kind)[self.value("Enum", declared.name)]
        kind = {bool: "Boolean", int: "Int", float: "Double", str: "String"}[declared.kind]
        return self.value(kind, declared.name)

    def features(self, name: str) -> Features:
        """Any source that QGIS takes, and the tables of WKT that it does not."""
        return read_parameter(self.parameters[name], self.value("Source", name), name, self.context, self.feedback)
