"""How good a result is: measures by pixel and by building, and their reports."""

from __future__ import annotations

import os

from ...feedback import Feedback
from ...runtime.dependencies import require
from ...settings.shared import MaskReading
from .measures import MEASURES, Figures
from .rules import Rules

__all__ = ["MEASURES", "Figures", "Rules", "assess"]


def assess(
    result_path: str | os.PathLike[str],
    reference_path: str | os.PathLike[str],
    *,
    aoi: str | os.PathLike[str] | None = None,
    rules: Rules | None = None,
    reading: MaskReading | None = None,
    report: str | os.PathLike[str] | None = None,
    table: str | os.PathLike[str] | None = None,
    errors: str | os.PathLike[str] | None = None,
    polygons: str | os.PathLike[str] | None = None,
    feedback: Feedback | None = None,
) -> Figures:
    """Score a result against a reference, each a raster or polygons in any CRS, within the polygons of `aoi`.

    Returns the figures by their names in `MEASURES`; an undefined ratio is None. `reading` says how a raster result
    is read. An HTML `report`, a CSV `table`, an `errors` raster and tagged `polygons` are written, all or none,
    where a path is given for them.
    """
    require()
    from ...io.staging import Staging
    from .run import AssessmentFiles, run_assessment

    with Staging(feedback=feedback) as staging:
        return run_assessment(
            (result_path, reference_path),
            aoi,
            rules or Rules(),
            reading or MaskReading(),
            AssessmentFiles(report, table, errors, polygons),
            staging,
            feedback or Feedback(),
        ).figures
