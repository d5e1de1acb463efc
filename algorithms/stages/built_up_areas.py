from dataclasses import dataclass, replace
from typing import Any, ClassVar

from qgis.core import QgsProcessingOutputNumber

from ...core.methods import markov, saliency
from ...core.methods.base import Analysis
from ...core.runtime.translation import tr, translatable
from ...core.settings.fields import Settings, setting
from ...core.settings.shared import Outlining
from ..framework import styles
from ..framework.invocation import Call
from ..framework.outputs import QgisOutputs
from ..framework.parameters import raster_output, vector_output
from ..framework.sample_parameters import declare_samples, given_samples
from ..framework.variants import changed_fields
from .base import ChoiceAlgorithm

_COLOUR = "#ff4fa3"


@dataclass(frozen=True)
class _Size(Settings):
    min_area_m2: float = setting(
        200.0, "MIN_AREA", "Smallest area (m²)", "Smaller areas are left out.", minimum=0, advanced=False
    )


class BuiltUpAreas(ChoiceAlgorithm):
    identifier = "builtupareas"
    title = "Built-up areas"
    summary = (
        "Outlines settlements: buildings together with the yards and streets between them. "
        "Choose it to map the extent of a town, or to make an area of interest for an extractor."
        "\n\n"
        "Only the Markov method uses samples."
    )
    keywords = "built-up,settlement,urban,extent,basi,markov"
    page = "built-up-areas"
    choice_help = "Saliency looks for strong texture that is not vegetation. The Markov method can learn from samples."
    choices: ClassVar[dict[str, type[Analysis]]] = {
        "Texture saliency (BASI)": saliency.SalientAreas,
        "Multiscale Markov model": markov.MarkovAreas,
    }

    def declare(self) -> None:
        super().declare()
        declare_samples(self)
        self.add_settings(_Size)
        self.addParameter(vector_output("OUTPUT", "Built-up areas", "One polygon per area, in the input's CRS."))
        help = "The same areas on the input's grid: 1 built-up, 0 not, 255 no data."
        self.addParameter(raster_output("OUTPUT_MASK", "Built-up mask", help, by_default=False))
        self.addOutput(QgsProcessingOutputNumber("AREA_COUNT", tr("Number of areas")))

    def execute(self, call: Call) -> dict[str, Any]:
        from ...core.pipeline.run import open_extraction

        method = self.chosen(call)
        if isinstance(method, markov.MarkovAreas):
            method = replace(method, samples=given_samples(call))
        size = _Size(min_area_m2=0) if method.is_published else _Size()
        size = replace(size, **changed_fields(call, _Size))
        job = replace(call.job(), outlining=Outlining(size.min_area_m2, regularize=False))
        mask = call.destination("OUTPUT_MASK", styles.classes({1: (_COLOUR, translatable("Built-up"))}))
        outputs = QgisOutputs(call, styles.outlines(_COLOUR), mask=mask)
        with open_extraction(job, method, outputs, call.staging, call.feedback) as store:
            call.feedback.info(
                tr("Found {count:,} areas covering {area:,.0f} m².", count=store.count, area=store.area_m2)
            )
            return {"AREA_COUNT": store.count}
