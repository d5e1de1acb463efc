"""`add_heights`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..feedback import Feedback
from ..jobs.heights.settings import HeightSettings
from ..runtime.dependencies import require
from ..settings.from_keywords import settings_from
from .inputs import make_source
from .shared import File, document_settings, require_gdal


@document_settings(HeightSettings)
def add_heights(
    footprints: File,
    surface: File | Sequence[File],
    output: File,
    *,
    terrain: File | Sequence[File] | None = None,
    feedback: Feedback | None = None,
    **settings: Any,
) -> dict[str, int]:
    """Give each footprint its height, storeys and volume from a surface model, as `rooftrace:addheights` does.

    Parameters
    ----------
    footprints
        A file of polygons in any CRS.
    surface
        Elevations with the roofs in them: a raster, a folder of its sheets, or a list of either.
    output
        The footprints with their heights. Its ending gives its format.
    terrain
        Elevations of the bare ground, given in the same way. Without them the ground is estimated.
    feedback
        Receives messages and progress, and can cancel.
    **settings
        The Processing parameters in lower case, as listed below.

    Returns
    -------
    "MEASURED_COUNT"; "NO_HEIGHT_COUNT", for those of them that are flagged; and "NO_DATA_COUNT", for those in gaps.
    """
    (chosen,) = settings_from(settings, HeightSettings)
    feedback = feedback or Feedback()
    require_gdal()
    require()
    from ..io.staging import Staging
    from ..io.vector.reader import read_features
    from ..io.vector.writer import stage_features, write_features
    from ..jobs.heights.run import measure_heights

    with Staging([footprints], feedback) as staging:
        path = stage_features(output, staging)
        layer, top = read_features(footprints, feedback), make_source(surface, "", None, "", feedback)
        bottom = make_source(terrain, "", None, "", feedback) if terrain else None
        heights = measure_heights(layer, top, bottom, chosen, staging, feedback)
        kind = layer.geometry_type
        write_features(path, layer.crs_wkt, heights.fields, heights.rows(), geometry_type=kind, feedback=feedback)
        return heights.counts.figures()
