"""Land cover."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...feedback import Feedback
from ...methods.markov import LandCover
from ...methods.markov.legends import Legend
from ...settings.shared import Reading, Tiling
from ..declaration import Call, Declaration, File, Kind, Parameter, python_function, run_on_files
from ..declaration.parameters import COVERAGE, IMAGE, SAMPLES


def _classify(call: Call) -> Legend:
    from ...io.raster.legend import write_legend
    from ...pipeline.run import run_stage

    stage = call.settings(LandCover, samples=call.samples())
    legend = stage.legend()
    if destination := call.destination("OUTPUT"):
        write_legend(run_stage(call.raster_request(), stage, destination, call.staging, call.feedback), legend)
    return legend


LAND_COVER = Declaration(
    parameters=[
        IMAGE,
        *COVERAGE,
        *SAMPLES,
        LandCover,
        Reading,
        Tiling,
        Parameter(
            Kind.RASTER_OUTPUT,
            "OUTPUT",
            "Land cover",
            "The classes, numbered from 1, on the image's grid. 255 is no data.",
        ),
    ],
    body=_classify,
    command="land-cover",
    command_text=lambda names: "\n".join(f"{value:3}  {name}" for value, name in names.items()),
)


@python_function(LAND_COVER)
def classify_land_cover(
    image: File | Sequence[File],
    output: File,
    *,
    samples: File | None = None,
    class_field: str = "",
    extent: Sequence[float] | None = None,
    aoi: File | None = None,
    crs: str = "",
    feedback: Feedback | None = None,
    **settings: Any,
) -> dict[int, str]:
    """Classify the land cover of an image by the multiscale Markov model.

    The classes are those of `samples`, some of which must be buildings. Without samples they are building, road,
    concrete, vegetation, water, bare soil and shadow. A GeoTIFF gets their colours and names.
    In QGIS this is `rooftrace:landcover`.

    Returns
    -------
    dict
        The names of the classes by pixel value.
    """
    legend = run_on_files(LAND_COVER, locals())
    return {value: name for value, (_, name) in legend.items()}
