from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingOutputNumber,
    QgsProcessingParameterFeatureSource,
)

from ...core.geometry.wkb import MULTIPOLYGON
from ...core.jobs.assessment import MEASURES, Rules
from ...core.reports.pictures import FALSE, MISSED, TRUE
from ...core.runtime.translation import tr, translatable
from ...core.settings.shared import MaskReading
from ..framework import styles
from ..framework.algorithm import Algorithm, Group
from ..framework.invocation import Call
from ..framework.parameters import POLYGONS, raster_output, vector_output
from .inputs import (
    buildings_input,
    buildings_layer,
    categories,
    document_outputs,
    layer_name,
    reference_input,
)

_ERRORS = styles.classes({each.value: (each.colour, each.label) for each in (TRUE, FALSE, MISSED)}, opacity=0.7)
_TAGS = categories(
    "status",
    {
        "matched": (TRUE.colour, translatable("Matched"), 45),
        "false": (FALSE.colour, FALSE.label, 90),
        "missed": (MISSED.colour, MISSED.label, 90),
    },
)
_LOGGED = ("IOU", "PRECISION", "RECALL", "OBJECT_F1", "MATCHED_COUNT", "FALSE_COUNT", "MISSED_COUNT")


class AssessAccuracy(Algorithm):
    identifier = "assessaccuracy"
    title = "Assess accuracy"
    summary = (
        "Scores buildings against a reference, by pixel, by building and by outline. "
        "Choose it to learn how good a result is and where it goes wrong.\n\n"
        "Each layer may be polygons or a raster, in any CRS. If the two cover different ground, give the ground "
        "that both were mapped on as the area of interest. Ratios are fractions, and null where they are undefined."
    )
    toolbox_group = Group.ASSESS
    keywords = "accuracy,validate,evaluate,confusion matrix,kappa,precision,recall,IoU,F1,PoLiS"
    page = "accuracy"

    def declare(self) -> None:
        help = "Polygons, or a mask, probabilities or building ids. A 255 is building unless it is tagged as no data."
        self.addParameter(buildings_input("INPUT", "Result", help))
        self.addParameter(reference_input())
        area = QgsProcessingParameterFeatureSource("AOI", tr("Area of interest"), [POLYGONS], optional=True)
        self.add(area, "Only what lies within these polygons is assessed. They may be in any CRS.")
        self.add_settings(Rules, MaskReading)
        for parameter in (
            *document_outputs("One row for each figure."),
            raster_output("OUTPUT_ERRORS", "Error raster", "0 ground, 1 true, 2 false, 3 missed, 255 not assessed."),
            vector_output("OUTPUT", "Tagged buildings", "Each building as matched, false or missed."),
        ):
            self.addParameter(parameter)
        for measure in MEASURES.values():
            self.addOutput(QgsProcessingOutputNumber(measure.name, tr(measure.label)))

    def execute(self, call: Call) -> dict[str, Any]:
        from ...core.jobs.assessment.assessment import TAG_FIELDS
        from ...core.jobs.assessment.run import AssessmentFiles, run_assessment
        from ...core.pipeline.forecast import Forecasting

        documents = call.destination("OUTPUT_REPORT"), call.destination("OUTPUT_TABLE")
        assessment = run_assessment(
            (buildings_layer(call, "INPUT"), buildings_layer(call, "REFERENCE")),
            call.features("AOI") if call.is_set("AOI") else None,
            call.settings(Rules),
            call.settings(MaskReading),
            AssessmentFiles(*documents, errors=call.destination("OUTPUT_ERRORS", _ERRORS)),
            call.staging,
            Forecasting(call.feedback),
            names=(layer_name(call, "INPUT"), layer_name(call, "REFERENCE")),
        )
        call.write_features(
            "OUTPUT", TAG_FIELDS, MULTIPOLYGON, assessment.frame.grid.crs_wkt, assessment.tagged(), _TAGS
        )
        for name in _LOGGED:
            call.feedback.info(f"{tr(MEASURES[name].label)}: {MEASURES[name].text(assessment.figures[name])}")
        return assessment.figures
