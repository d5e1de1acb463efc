from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingParameterFeatureSource,
)

from ...core.footprints.regularize import RegularizeSettings
from ...core.runtime.translation import tr
from ..framework import styles
from ..framework.algorithm import Algorithm, Group
from ..framework.invocation import Call
from ..framework.parameters import POLYGONS, vector_output


class Regularize(Algorithm):
    identifier = "regularize"
    title = "Regularize footprints"
    summary = (
        "Redraws polygons with straight walls and square corners, moving no outline farther than a tolerance. "
        "Choose it for outlines traced from pixels or drawn by eye.\n\n"
        "Common walls stay common, and neighbours do not come to overlap. Where no regular shape fits, the outline "
        "is only simplified and the field 'regularized' is false."
    )
    toolbox_group = Group.FOOTPRINTS
    keywords = "regularise,square,orthogonalize,simplify,generalize,right angle,circle"
    page = "regularize"

    def declare(self) -> None:
        polygons = QgsProcessingParameterFeatureSource("INPUT", tr("Polygons"), [POLYGONS])
        self.add(polygons, "In any CRS. Invalid polygons are repaired first.")
        self.add_settings(RegularizeSettings)
        help = "Every feature of the input with its attributes, and the field 'regularized'."
        self.addParameter(vector_output("OUTPUT", "Regularized footprints", help))

    def execute(self, call: Call) -> dict[str, Any]:
        from ...core.jobs.regularize.layer import RegularizedLayer
        from ...core.pipeline.forecast import Forecasting

        source = call.features("INPUT")
        result = RegularizedLayer(source, call.settings(RegularizeSettings), Forecasting(call.feedback))
        call.write_features(
            "OUTPUT", result.fields, result.geometry_type, source.crs_wkt, result.rows(), styles.FOOTPRINTS
        )
        return {}
