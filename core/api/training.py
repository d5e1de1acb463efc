"""`train`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..feedback import Feedback
from ..jobs.training.settings import Learning
from ..pipeline.runner import TileRunner
from ..runtime.dependencies import require
from ..settings.from_keywords import settings_from
from ..settings.shared import MaskReading, Reading, Tiling
from .inputs import make_source, read_selection
from .shared import File, document_settings, require_gdal


@document_settings(Learning, Reading, Tiling)
def train(
    image: File | Sequence[File] | np.ndarray,
    reference: File,
    output: File,
    *,
    mapped_area: File | None = None,
    output_report: File | None = None,
    extent: Sequence[float] | None = None,
    crs: str = "",
    transform: Any = None,
    feedback: Feedback | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """Teach the network a place from a map of part of it, as `rooftrace:trainmodel` does.

    Parameters
    ----------
    image
        A path, a list of paths of files and folders, or an array (rows, columns, bands).
    reference
        The buildings that are mapped, at least 20: a file of polygons in any CRS, or a raster of them.
    output
        The model's file, ending in .onnx, for `extract(model=...)`. The outputs are written all or none.
    mapped_area
        A file of polygons within which every building is mapped.
    output_report
        The verdict as a web page, with pictures.
    extent
        Learn only in this rectangle: (xmin, ymin, xmax, ymax) in the image's CRS.
    crs
        The image's CRS, such as "EPSG:25832", where it has none or a wrong one.
    transform
        Places an array: GDAL's six numbers, or rasterio's `Affine`.
    feedback
        Receives messages and progress, and can cancel.
    **settings
        The Processing parameters in lower case, as listed below.

    Returns
    -------
    dict
        "IMPROVED"; "IOU_BEFORE", "IOU_AFTER", "F1_BEFORE" and "F1_AFTER" on the blocks that were kept back;
        "SHIFT_EAST" and "SHIFT_NORTH" from the map to the roofs, in metres or None; and "BUILDING_COUNT".

    Raises
    ------
    RooftraceError
        `InputError`, `OutputError`, `MissingPackageError` or `CancelledError`, with the cause and the remedy.
    """
    learning, reading, tiling = settings_from(settings, Learning, Reading, Tiling)
    feedback = feedback or Feedback()
    require_gdal()
    require()
    from ..io.overlay.buildings import read_area, read_buildings
    from ..io.staging import Staging
    from ..jobs.training.run import train_model
    from ..pipeline.run import Job

    with Staging(filter(None, [reference, mapped_area, learning.model])) as staging:
        destination = staging.path_for(output)
        report = staging.path_for(output_report) if output_report else None
        source = make_source(image, os.path.dirname(staging.scratch("array.tif")), transform, crs, feedback)
        job = Job(source, read_selection(source, extent, None), reading, runner=TileRunner(tiling))
        buildings = read_buildings(reference, MaskReading(), feedback.part(0, 0))
        area = read_area(os.fspath(mapped_area), feedback.part(0, 0)) if mapped_area else None
        return train_model(
            job, buildings, destination, feedback, staging=staging, area=area, learning=learning, report=report
        ).figures()
