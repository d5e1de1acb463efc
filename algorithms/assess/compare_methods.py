from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessingOutputString, QgsProcessingParameterEnum

from ...core.jobs.assessment import Rules
from ...core.jobs.assessment.experiments import Experiment, Plan
from ...core.methods.base import Method
from ...core.methods.catalogue import EXTRACTORS
from ...core.methods.saliency import Saliency
from ...core.methods.tbi import Tbi
from ...core.runtime.translation import tr
from ...core.settings.shared import MaskReading, Outlining, Reading, Tiling
from ...core.settings.variants import Variant
from .. import extract
from ..framework.algorithm import Algorithm, Group
from ..framework.discovery import find_algorithms
from ..framework.invocation import Call
from ..framework.parameters import from_setting, image_input, selection_inputs
from ..framework.sample_parameters import declare_samples, given_samples
from ..framework.variants import changed_fields
from .inputs import buildings_layer, document_outputs, layer_name, reference_input

# The fields that describe the scene, and so are the user's to give in either variant.
_OF_SCENE: dict[type[Method], tuple[str, ...]] = {
    Saliency: ("sun_azimuth_deg", "dodge"),
    Tbi: ("stretch_min", "stretch_max"),
}


def _titles() -> dict[str, str]:
    known = {algorithm.identifier: tr(algorithm.title) for algorithm in find_algorithms(extract.__name__)}
    return {key: known.get(key, key) for key in EXTRACTORS}


def _chosen(call: Call, name: str, choices: Iterable[Any]) -> list[Any]:
    return [list(choices)[position] for position in call.value("Enums", name)] if call.is_set(name) else []


def _read_plan(call: Call) -> Plan:
    experiment, extractors = list(Experiment)[call.value("Enum", "EXPERIMENT")], _chosen(call, "METHODS", EXTRACTORS)
    if extractors and experiment is not Experiment.CHOSEN_METHODS:
        call.feedback.warn(tr("METHODS is ignored, since EXPERIMENT runs the methods of its paper."))
    of_scene = {field: getattr(call.settings(kind), field) for kind, fields in _OF_SCENE.items() for field in fields}
    of_scene["samples"] = given_samples(call)
    return Plan(experiment, extractors, _chosen(call, "VARIANT", Variant), of_scene, changed_fields(call, Outlining))


class CompareMethods(Algorithm):
    identifier = "comparemethods"
    title = "Compare methods"
    summary = (
        "Runs several extractors on one image and ranks them against one reference. "
        "Choose it to find the method that suits your imagery, or to repeat a paper's experiment on it.\n\n"
        "Each runs with the settings of its variant. Limit the extent or area of interest to the ground that the "
        "reference covers. A method that cannot run on the image is listed with the reason."
    )
    toolbox_group = Group.ASSESS
    keywords = "accuracy,benchmark,compare,rank,evaluate,experiment,paper"
    page = "comparing"

    @classmethod
    def analyses(cls) -> list[Any]:
        return list(EXTRACTORS.values())

    def declare(self) -> None:
        self.addParameter(image_input())
        self.addParameter(reference_input())
        methods = QgsProcessingParameterEnum("METHODS", tr("Methods"), list(_titles().values()), True, optional=True)
        self.add(methods, "Leave empty to run them all.")
        labels = [tr(each.value) for each in Experiment]
        self.add(
            QgsProcessingParameterEnum("EXPERIMENT", tr("A paper's experiment"), labels, defaultValue=0),
            "Runs that paper's method and its baselines, in place of the methods above, and gives that paper's table.",
        )
        labels = [tr(each.value) for each in Variant]
        self.add(
            QgsProcessingParameterEnum("VARIANT", tr("Variants of the papers' methods"), labels, True, optional=True),
            "Leave empty for Rooftrace's alone, or for both in a paper's experiment.",
        )
        declare_samples(self)
        for parameter in selection_inputs():
            self.addParameter(parameter)
        self.add_settings(Outlining, Rules, Reading, Tiling, without=["CELL_SIZE"])
        for kind, fields in _OF_SCENE.items():
            for field in fields:
                self.addParameter(from_setting(replace(kind.declared()[field], advanced=True)))
        for parameter in document_outputs("One row for each method, best first."):
            self.addParameter(parameter)
        self.addOutput(QgsProcessingOutputString("BEST_METHOD", tr("Id of the method with the highest IoU")))

    def execute(self, call: Call) -> dict[str, Any]:
        from ...core.io.overlay.buildings import read_buildings
        from ...core.jobs.assessment.ranking import compare
        from ...core.jobs.assessment.ranking_report import comparison_report, comparison_table
        from ...core.reports.markup import write_text

        paths = {name: call.destination(name) for name in ("OUTPUT_REPORT", "OUTPUT_TABLE")}
        staged = {name: call.staging.path_for(path) for name, path in paths.items() if path}
        plan, job = _read_plan(call), call.job()
        contenders = plan.contenders(_titles())
        reading = MaskReading(source_pixel_m=job.reading.source_pixel_m or job.reading.pixel_m)
        reference = read_buildings(buildings_layer(call, "REFERENCE"), reading, call.feedback.part(0, 0))
        reference = replace(reference, name=layer_name(call, "REFERENCE") or reference.name)
        # What the methods may not output must not count as missed.
        rules = call.settings(Rules, min_area_m2=job.outlining.min_area_m2)
        comparison = compare(job, layer_name(call, "INPUT"), contenders, reference, rules, call.staging, call.feedback)
        if "OUTPUT_REPORT" in staged:
            write_text(staged["OUTPUT_REPORT"], comparison_report(comparison, plan.experiment))
        if "OUTPUT_TABLE" in staged:
            write_text(staged["OUTPUT_TABLE"], comparison_table(comparison))
        for rank, entry in enumerate(comparison.ranked, 1):
            call.feedback.info(
                tr(
                    "{rank}. {method}: IoU {iou:.3f}, {seconds:.1f} s",
                    rank=rank,
                    method=entry.contender.title,
                    iou=entry.figures["IOU"],
                    seconds=entry.seconds,
                )
            )
        return {"BEST_METHOD": comparison.ranked[0].contender.identifier if comparison.ranked else None}
