"""`classify_land_cover`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..feedback import Feedback
from ..methods.markov import LandCover
from ..pipeline.runner import TileRunner
from ..runtime.dependencies import require
from ..settings.from_keywords import settings_from
from ..settings.shared import Reading, Tiling
from .inputs import make_source, read_selection
from .shared import File, document_settings, require_gdal


@document_settings(LandCover, Reading, Tiling)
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
    """Write the Markov method's land cover as a raster of classes, and return their names by pixel value.

    Parameters
    ----------
    image
        A raster file, or several files and folders as one mosaic.
    output
        The raster to write. A GeoTIFF gets the classes' colours and names.
    samples
        Points or polygons with a class each, some of them buildings. Without them the classes are
        building, road, concrete, vegetation, water, bare soil and shadow.
    class_field
        The field of `samples` that holds the class; by default the one called class, or the only one.
    extent
        (xmin, ymin, xmax, ymax) in the image's CRS.
    aoi
        Polygons, in any CRS, outside which nothing is classified.
    crs
        The image's CRS, where its files have none or a wrong one.
    feedback
        Receives messages and progress, and can cancel.
    **settings
        The Processing parameters in lower case, as listed below.
    """
    stage, reading, tiling = settings_from(settings, LandCover, Reading, Tiling)
    feedback = feedback or Feedback()
    require_gdal()
    require(*stage.packages)
    from ..io.raster.legend import write_legend
    from ..io.staging import Staging
    from ..io.vector.read_samples import read_samples
    from ..pipeline.run import Job, run_stage

    if samples:
        stage = replace(stage, samples=read_samples(os.fspath(samples), class_field))
    legend, source = stage.legend(), make_source(image, "", None, crs, feedback)
    job = Job(source, read_selection(source, extent, aoi), reading, runner=TileRunner(tiling))
    with Staging(filter(None, (samples, aoi))) as staging:
        write_legend(run_stage(job, stage, os.fspath(output), staging, feedback), legend)
    return {value: name for value, (_, name) in legend.items()}
