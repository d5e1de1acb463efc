"""`export_osm`."""

from __future__ import annotations

import os
from typing import Any

from ..feedback import Feedback
from ..jobs.osm.settings import OsmSettings
from ..runtime.dependencies import require
from ..settings.from_keywords import settings_from
from .shared import File, document_settings, require_gdal


@document_settings(OsmSettings)
def export_osm(
    footprints: File, output: File, *, existing: File | None = None, feedback: Feedback | None = None, **settings: Any
) -> dict[str, int]:
    """Write footprints as new buildings in an OSM file for JOSM, as `rooftrace:exportosm` does. Nothing is uploaded.

    Parameters
    ----------
    footprints
        A file of polygons in any CRS. Of a layer of changes, the new buildings are taken.
    output
        The file to write, ending in .osm.
    existing
        A file of buildings in any CRS. Footprints that overlap them are left out.
    feedback
        Receives messages and progress, and can cancel.
    **settings
        The Processing parameters in lower case, as listed below.

    Returns
    -------
    "BUILDING_COUNT", and "OVERLAP_COUNT" for those left out.
    """
    (chosen,) = settings_from(settings, OsmSettings)
    feedback = feedback or Feedback()
    require_gdal()
    require()
    from ..io.staging import Staging
    from ..io.vector.reader import read_features
    from ..jobs.osm import export

    with Staging(filter(None, [footprints, existing])) as staging:
        new, old = read_features(footprints, feedback), read_features(existing, feedback) if existing else None
        return export.export_osm(new, old, os.fspath(output), chosen, staging, feedback).figures()
