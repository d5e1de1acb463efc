from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterRasterLayer

from ...core.runtime.translation import tr
from ...core.settings.shared import MaskReading, Outlining, Tiling
from ..framework.algorithm import Group
from ..framework.extractor import FootprintAlgorithm
from ..framework.invocation import Call
from ..framework.parameters import selection_inputs


class MaskToFootprints(FootprintAlgorithm):
    identifier = "masktofootprints"
    title = "Mask to footprints"
    summary = (
        "Turns a building mask, or a raster of probabilities, building ids, classes or colours, into polygons. "
        "Choose it for the output of any other classifier or network."
    )
    toolbox_group = Group.FOOTPRINTS
    keywords = "polygonize,vectorize,trace,mask,probability"
    page = "footprints"

    def declare(self) -> None:
        mask = QgsProcessingParameterRasterLayer("INPUT", tr("Mask or probabilities"))
        self.add(mask, "What its values mean is worked out, and said in the log. VALUES overrides that.")
        for parameter in selection_inputs():
            self.addParameter(parameter)
        self.add_settings(MaskReading, Outlining, Tiling)
        self.declare_results()
        self.declare_mask(by_default=False)

    def execute(self, call: Call) -> dict[str, Any]:
        from ...core.pipeline.run import open_mask_tracing

        reading = call.settings(MaskReading)
        with open_mask_tracing(call.job(), reading, self.outputs(call), call.staging, call.feedback) as store:
            if not store.count:
                call.feedback.warn(
                    tr("No building was traced. If the raster shows some, check VALUES, THRESHOLD and MIN_AREA.")
                )
            return self.summarise(call, store)
