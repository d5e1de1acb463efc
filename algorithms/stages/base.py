"""The base of the algorithms that offer one step of several papers behind a choice."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

from qgis.core import QgsProcessingParameterEnum

from ...core.jobs.declaration import Kind, Parameter
from ...core.jobs.declaration.parameters import COVERAGE, IMAGE
from ...core.methods.base import Analysis
from ...core.runtime.translation import tr
from ...core.settings.shared import Reading, Tiling
from ..framework.algorithm import Algorithm, Group
from ..framework.qgis_call import QgisCall


class ChoiceAlgorithm(Algorithm):
    """Shows the settings of all `choices`, which are by label. Saved models hold a choice's position: only append."""

    toolbox_group = Group.STAGES
    choices: ClassVar[Mapping[str, type[Analysis]]]
    choice_name: ClassVar[str] = "METHOD"
    choice_label: ClassVar[str] = "Method"
    choice_help: ClassVar[str]

    @classmethod
    def analyses(cls) -> list[type[Analysis]]:
        return list(cls.choices.values())

    def declare(self) -> None:
        labels = [tr(label) for label in self.choices]
        self.offer(IMAGE)
        choice = QgsProcessingParameterEnum(self.choice_name, tr(self.choice_label), labels, defaultValue=0)
        self.add(choice, self.choice_help)
        self.offer(*COVERAGE, *self.choices.values(), Reading, Tiling)

    def chosen(self, call: QgisCall) -> Any:
        return call.settings(list(self.choices.values())[call.value("Enum", self.choice_name)])


class RasterStageAlgorithm(ChoiceAlgorithm):
    """Its choices are `Stage`s, and its OUTPUT is their raster."""

    output_label: ClassVar[str]
    output_help: ClassVar[str]

    def declare(self) -> None:
        super().declare()
        self.offer(Parameter(Kind.RASTER_OUTPUT, "OUTPUT", self.output_label, self.output_help))

    def execute(self, call: QgisCall) -> dict[str, Any]:
        from ...core.pipeline.run import run_stage

        if destination := call.destination("OUTPUT"):
            run_stage(call.raster_request(), self.chosen(call), destination, call.staging, call.feedback)
        return {}
