from __future__ import annotations

from typing import Any

from ...core.jobs.extract.land_cover_job import LAND_COVER
from ..framework.algorithm import Algorithm, Group
from ..framework.qgis_call import QgisCall
from ..framework.styles import classes


class ClassifyLandCover(Algorithm):
    identifier = "landcover"
    title = "Land cover (multiscale Markov model)"
    summary = (
        "Gives every pixel a class: building, road, concrete, vegetation, water, bare soil or shadow, or the classes "
        "of your own samples. "
        "Choose it to see all that the Markov method tells apart, or the spectral clusters that it starts from."
    )
    toolbox_group = Group.STAGES
    keywords = "land cover,classification,markov,spectral clusters,road,vegetation,water,samples"
    page = "land-cover"
    declaration = LAND_COVER

    def execute(self, call: QgisCall) -> dict[str, Any]:
        legend = self.declaration.body(call)
        call.styles["OUTPUT"] = classes(legend, opacity=0.7)
        return {}
