"""`train`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from ..feedback import Feedback
from ..learning.settings import Learning
from ..pipeline.runner import TileRunner
from ..runtime.dependencies import require
from ..settings.from_keywords import settings_from
from ..settings.shared import MaskReading, Reading, Tiling
from .inputs import make_source, read_selection
from .shared import File, require_gdal


def train(
    image: File | Sequence[File],
    reference: File,
    output: File,
    *,
    mapped_area: File | None = None,
    output_report: File | None = None,
    extent: Sequence[float] | None = None,
    crs: str = "",
    feedback: Feedback | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """Teach the network a place from a map of part of it, as `rooftrace:trainmodel` does."""
    learning, reading, tiling = settings_from(settings, Learning, Reading, Tiling)
    feedback = feedback or Feedback()
    require_gdal()
    require()
    from ..io.overlay.buildings import read_area, read_buildings
    from ..io.staging import Staging
    from ..learning.run import train_model
    from ..pipeline.run import Job

    with Staging(filter(None, [reference, mapped_area, learning.model])) as staging:
        destination, report = staging.path_for(output), output_report and staging.path_for(output_report)
        source = make_source(image, "", None, crs, feedback)
        job = Job(source, read_selection(source, extent, None), reading, runner=TileRunner(tiling))
        buildings = read_buildings(reference, MaskReading(), feedback.part(0, 0))
        area = read_area(os.fspath(mapped_area), feedback.part(0, 0)) if mapped_area else None
        return train_model(
            job, buildings, destination, feedback, staging=staging, area=area, learning=learning, report=report
        ).figures()
