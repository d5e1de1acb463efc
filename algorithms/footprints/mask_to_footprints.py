from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...core.jobs.declaration import Kind, Parameter
from ...core.jobs.declaration.parameters import COVERAGE
from ...core.jobs.extract.job import BUILDING_COUNT, FOOTPRINTS, MASK, count_footprints, outputs_of
from ...core.runtime.translation import tr
from ...core.settings.shared import MaskReading, Outlining, Tiling
from ..framework.algorithm import Algorithm, Group
from ..framework.extractor import Extractor
from ..framework.qgis_call import QgisCall


class MaskToFootprints(Algorithm):
    identifier = "masktofootprints"
    title = "Mask to footprints"
    summary = (
        "Turns a building mask, or a raster of probabilities, building ids, classes or colours, into polygons. "
        "Choose it for the output of any other classifier or network."
    )
    toolbox_group = Group.FOOTPRINTS
    keywords = "polygonize,vectorize,trace,mask,probability"
    page = "footprints"
    styles = Extractor.styles

    def declare(self) -> None:
        help = "What its values mean is worked out, and said in the log. VALUES overrides that."
        self.offer(Parameter(Kind.RASTER, "INPUT", "Mask or probabilities", help), *COVERAGE)
        self.offer(MaskReading, Outlining, Tiling, FOOTPRINTS, replace(MASK, by_default=False))
        self.offer_figures(BUILDING_COUNT)

    def execute(self, call: QgisCall) -> dict[str, Any]:
        from ...core.pipeline.run import open_mask_tracing

        reading = call.settings(MaskReading)
        with open_mask_tracing(call.raster_request(), reading, outputs_of(call), call.staging, call.feedback) as store:
            if not store.count:
                call.feedback.warn(
                    tr("No building was traced. If the raster shows some, check VALUES, THRESHOLD and MIN_AREA.")
                )
            return count_footprints(store, call.feedback)
