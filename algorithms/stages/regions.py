"""The stages that outline regions other than buildings."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

from ...core.jobs.declaration import Figure, Kind, Parameter
from ...core.jobs.declaration.parameters import SAMPLES
from ...core.jobs.extract.job import outputs_of
from ...core.methods import amap, markov, saliency
from ...core.methods.base import Analysis
from ...core.runtime.translation import tr, translatable
from ...core.settings.fields import Settings, setting
from ...core.settings.shared import Outlining
from ..framework.qgis_call import QgisCall
from ..framework.styles import classes, ids, outlines
from .base import ChoiceAlgorithm

_COLOUR = "#ff4fa3"


class SegmentImage(ChoiceAlgorithm):
    identifier = "segmentimage"
    title = "Segment image"
    summary = (
        "Divides the image into objects of like colour, as polygons and as a raster of their ids. "
        "Choose it to see the objects that a method judges, or to classify them yourself."
        "\n\n"
        "Each method reads only its own settings."
    )
    keywords = "segmentation,objects,obia,multiresolution,markov,wjseg,jseg"
    page = "stages"
    choice_help = "Multiresolution gives objects of a size that you choose. The other two follow surfaces of any size."
    choices: ClassVar[dict[str, type[Analysis]]] = {
        "Multiresolution": saliency.MultiresolutionSegments,
        "Multiscale Markov model": markov.MarkovSegments,
        "Wavelet JSEG (WJSEG)": amap.WjsegSegments,
    }
    styles = {"OUTPUT": outlines("#00e5ff", fill_opacity=0)}

    def declare(self) -> None:
        super().declare()
        self.offer(
            Parameter(Kind.POLYGON_OUTPUT, "OUTPUT", "Segments", "One polygon per object, in the input's CRS."),
            Parameter(Kind.RASTER_OUTPUT, "OUTPUT_LABELS", "Segment labels", "Each polygon's id, on the input's grid."),
        )
        self.offer_figures(Figure("SEGMENT_COUNT", "Number of segments"))

    def execute(self, call: QgisCall) -> dict[str, Any]:
        from ...core.pipeline.run import open_extraction

        request = replace(call.raster_request(), outlining=Outlining(min_area_m2=0, regularize=False))
        with open_extraction(request, self.chosen(call), outputs_of(call), call.staging, call.feedback) as store:
            call.styles["OUTPUT_LABELS"] = ids(store.count)
            call.feedback.info(tr("Found {count:,} segments.", count=store.count))
            return {"SEGMENT_COUNT": store.count}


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
    styles = {"OUTPUT": outlines(_COLOUR), "OUTPUT_MASK": classes({1: (_COLOUR, translatable("Built-up"))})}

    def declare(self) -> None:
        super().declare()
        help = "The same areas on the input's grid: 1 built-up, 0 not, 255 no data."
        self.offer(
            *SAMPLES,
            _Size,
            Parameter(Kind.POLYGON_OUTPUT, "OUTPUT", "Built-up areas", "One polygon per area, in the input's CRS."),
            Parameter(Kind.RASTER_OUTPUT, "OUTPUT_MASK", "Built-up mask", help, by_default=False),
        )
        self.offer_figures(Figure("AREA_COUNT", "Number of areas"))

    def execute(self, call: QgisCall) -> dict[str, Any]:
        from ...core.pipeline.run import open_extraction

        method = self.chosen(call)
        if isinstance(method, markov.MarkovAreas):
            method = replace(method, samples=call.samples())
        size = _Size(min_area_m2=0) if method.is_published else _Size()
        size = replace(size, **call.chosen_fields(_Size))
        request = replace(call.raster_request(), outlining=Outlining(size.min_area_m2, regularize=False))
        with open_extraction(request, method, outputs_of(call), call.staging, call.feedback) as store:
            call.feedback.info(
                tr("Found {count:,} areas covering {area:,.0f} m².", count=store.count, area=store.area_m2)
            )
            return {"AREA_COUNT": store.count}
