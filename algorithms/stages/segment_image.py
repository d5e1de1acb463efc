from dataclasses import replace
from typing import Any, ClassVar

from ...core.jobs.declaration import Figure, Kind, Parameter
from ...core.jobs.extract.outputs import outputs_of
from ...core.methods import amap, markov, saliency
from ...core.methods.base import Analysis
from ...core.runtime.translation import tr
from ...core.settings.shared import Outlining
from ..framework.qgis_call import QgisCall
from ..framework.styles import ids, outlines
from .base import ChoiceAlgorithm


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
