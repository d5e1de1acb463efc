from __future__ import annotations

from typing import Any

from ...core.methods.markov import LandCover
from ...core.settings.shared import Reading, Tiling
from ..framework import styles
from ..framework.algorithm import Algorithm, Group
from ..framework.invocation import Call
from ..framework.parameters import image_input, raster_output, selection_inputs
from ..framework.sample_parameters import declare_samples, given_samples
from ..framework.variants import read_method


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

    @classmethod
    def analyses(cls) -> list[type[LandCover]]:
        return [LandCover]

    def declare(self) -> None:
        for parameter in (image_input(), *selection_inputs()):
            self.addParameter(parameter)
        declare_samples(self)
        self.add_settings(LandCover, Reading, Tiling)
        help = "The classes, numbered from 1, on the image's grid. 255 is no data."
        self.addParameter(raster_output("OUTPUT", "Land cover", help))

    def execute(self, call: Call) -> dict[str, Any]:
        from ...core.io.raster.legend import write_legend
        from ...core.pipeline.run import run_stage

        stage = read_method(call, LandCover, samples=given_samples(call))
        legend = stage.legend()
        destination = call.destination("OUTPUT", styles.classes(legend, opacity=0.7))
        if destination:
            write_legend(run_stage(call.job(), stage, destination, call.staging, call.feedback), legend)
        return {}
