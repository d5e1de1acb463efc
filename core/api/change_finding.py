"""`find_changes`."""

from __future__ import annotations

import os
from typing import Any

from ..feedback import Feedback
from ..jobs.changes.rules import ChangeRules
from ..runtime.dependencies import require
from ..settings.from_keywords import settings_from
from .shared import File, document_settings, require_gdal


@document_settings(ChangeRules)
def find_changes(
    footprints: File,
    existing: File,
    output: File | None = None,
    *,
    image: File | None = None,
    aoi: File | None = None,
    feedback: Feedback | None = None,
    **settings: Any,
) -> dict[str, float]:
    """Tag a map's buildings new, gone, changed or unchanged, as `rooftrace:findchanges` does.

    Parameters
    ----------
    footprints
        Today's buildings, as polygons or a mask.
    existing
        The map: polygons in any CRS.
    output
        A vector file for the map's buildings with their attributes and tags, and for the new ones.
    image
        The image that the footprints came from, or its mask. Nothing is gone where it holds no data.
    aoi
        Polygons outside which nothing is new or gone.
    feedback
        Receives messages and progress, and can cancel.
    **settings
        The Processing parameters in lower case, as listed below.

    Returns
    -------
    NEW_COUNT, GONE_COUNT, CHANGED_COUNT, UNCHANGED_COUNT and OUTSIDE_COUNT; and SHIFT_EAST and SHIFT_NORTH, the
    metres by which the footprints lie off the map.
    """
    (rules,) = settings_from(settings, ChangeRules)
    require_gdal()
    require()
    from ..io.raster.dataset import Source
    from ..io.staging import Staging
    from ..io.vector.reader import read_features
    from ..io.vector.writer import stage_features, write_features
    from ..jobs.changes.layer import ChangeLayer
    from ..jobs.changes.update import compare_layers
    from ..pipeline.forecast import Forecasting

    feedback = Forecasting(feedback or Feedback())
    with Staging(filter(None, (footprints, existing, image, aoi)), feedback) as staging:
        staged = stage_features(output, staging) if output else None
        mapped, source = read_features(existing, feedback), Source(os.fspath(image)) if image else None
        update = compare_layers(footprints, mapped, source, aoi, rules, feedback.part(0, 0.9))
        if staged:
            layer = ChangeLayer(update, mapped, feedback.part(0.9, 1))
            kind = layer.geometry_type
            write_features(staged, layer.crs_wkt, layer.fields, layer.rows(), geometry_type=kind, feedback=feedback)
        return update.figures()
