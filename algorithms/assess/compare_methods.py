from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessingOutputString, QgsProcessingParameterEnum

from ...core.accuracy import Rules
from ...core.methods.catalogue import EXTRACTORS
from ...core.runtime.dependencies import require
from ...core.runtime.translation import tr
from ...core.settings.shared import MaskReading, Outlining, Reading, Tiling
from .. import extract
from ..framework.algorithm import Algorithm, Group
from ..framework.discovery import find_algorithms
from ..framework.invocation import Call
from ..framework.parameters import image_input, selection_inputs
from .inputs import buildings_layer, document_outputs, layer_name, reference_input


def _titles() -> dict[str, str]:
    known = {algorithm.identifier: tr(algorithm.title) for algorithm in find_algorithms(extract.__name__)}
    return {key: known.get(key, key) for key in EXTRACTORS}


class CompareMethods(Algorithm):
    identifier = "comparemethods"
    title = "Compare methods"
    summary = (
        "Runs several extractors on one image and ranks them against one reference. "
        "Choose it to find the method that suits your imagery.\n\n"
        "Each runs with its default settings. Limit the extent or area of interest to the ground that the reference "
        "covers. A method that cannot run on the image is listed with the reason."
    )
    toolbox_group = Group.ASSESS
    keywords = "accuracy,benchmark,compare,rank,evaluate"
    page = "accuracy"

    @classmethod
    def analyses(cls) -> list[Any]:
        return list(EXTRACTORS.values())

    def declare(self) -> None:
        self.addParameter(image_input())
        self.addParameter(reference_input())
        methods = QgsProcessingParameterEnum("METHODS", tr("Methods"), list(_titles().values()), True, optional=True)
        self.add(methods, "Leave empty to run them all.")
        for parameter in selection_inputs():
            self.addParameter(parameter)
        self.add_settings(Outlining, Rules, Reading, Tiling, without=["CELL_SIZE"])
        for parameter in document_outputs("One row for each method, best first."):
            self.addParameter(parameter)
        self.addOutput(QgsProcessingOutputString("BEST_METHOD", tr("Id of the method with the highest IoU")))

    def execute(self, call: Call) -> dict[str, Any]:
        require("cv2")
        from ...core.accuracy.markup import write_text
        from ...core.comparison.ranking import compare
        from ...core.comparison.report import comparison_report, comparison_table
        from ...core.io.overlay.buildings import read_buildings

        wanted = {"OUTPUT_REPORT": comparison_report, "OUTPUT_TABLE": comparison_table}
        documents = {
            call.staging.path_for(path): text for name, text in wanted.items() if (path := call.destination(name))
        }
        keys, titles, job = list(EXTRACTORS), _titles(), call.job()
        chosen = call.value("Enums", "METHODS") if call.is_set("METHODS") else []
        methods = {key: EXTRACTORS[key]() for key in [keys[index] for index in chosen] or keys}
        reading = MaskReading(source_pixel_m=job.reading.source_pixel_m or job.reading.pixel_m)
        reference = read_buildings(buildings_layer(call, "REFERENCE"), reading, call.feedback.part(0, 0))
        reference = replace(reference, name=layer_name(call, "REFERENCE") or reference.name)
        # What the methods may not output must not count as missed.
        rules = call.settings(Rules, min_area_m2=job.outlining.min_area_m2)
        comparison = compare(job, layer_name(call, "INPUT"), methods, reference, rules, call.staging, call.feedback)
        for path, text in documents.items():
            write_text(path, text(comparison, titles))
        for rank, entry in enumerate(comparison.ranked, 1):
            call.feedback.info(
                tr(
                    "{rank}. {method}: IoU {iou:.3f}, {seconds:.1f} s",
                    rank=rank,
                    method=titles[entry.key],
                    iou=entry.figures["IOU"],
                    seconds=entry.seconds,
                )
            )
        return {"BEST_METHOD": comparison.ranked[0].key if comparison.ranked else None}
