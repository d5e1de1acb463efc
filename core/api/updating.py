"""`update_map`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from ..feedback import Feedback
from ..jobs.changes.from_image.rules import UNUSED_SETTINGS, UpdateRules
from ..methods.network import Network
from ..pipeline.runner import TileRunner
from ..runtime.dependencies import require
from ..settings.from_keywords import settings_from
from ..settings.shared import Outlining, Reading, Tiling
from .inputs import make_source, read_selection
from .shared import File, document_settings, require_gdal


@document_settings(UpdateRules, Network, Outlining, Reading, Tiling, without=UNUSED_SETTINGS)
def update_map(
    image: File | Sequence[File],
    reference: File,
    output: File | None = None,
    *,
    output_map: File | None = None,
    output_report: File | None = None,
    extent: Sequence[float] | None = None,
    aoi: File | None = None,
    crs: str = "",
    feedback: Feedback | None = None,
    **settings: Any,
) -> dict[str, float]:
    """Find the buildings that are new, gone or changed since a map was made, as `rooftrace:updatemap` does.

    Parameters
    ----------
    image
        A path, or a list of paths of files and folders.
    reference
        The map: a file of polygons in any CRS. It is not edited.
    output
        The changes, likeliest first, and then the map's other buildings. The outputs are written all or none.
    output_map
        A copy of the map in which every change is made.
    output_report
        An HTML page with the counts, and pictures of the likeliest changes.
    extent
        Only this rectangle: (xmin, ymin, xmax, ymax) in the image's CRS.
    aoi
        Only what lies within the polygons of this file, which may be in any CRS.
    crs
        The image's CRS, such as "EPSG:25832", where it has none or a wrong one.
    feedback
        Receives messages and progress, and can cancel.
    **settings
        The Processing parameters in lower case, as listed below.

    Returns
    -------
    "NEW_COUNT", "GONE_COUNT", "CHANGED_COUNT", "UNCHANGED_COUNT" and "OUTSIDE_COUNT", for those not judged; and
    "SHIFT_EAST" and "SHIFT_NORTH", the metres by which the image lies beside the map.
    """
    if "threshold" in settings:
        raise InputError("The map sets the network's threshold here. Set min_confidence instead.")
    rules, network, outlining, reading, tiling = settings_from(
        settings, UpdateRules, Network, Outlining, Reading, Tiling
    )
    feedback = feedback or Feedback()
    require_gdal()
    require()
    from ..io.staging import Staging
    from ..io.vector.reader import read_features
    from ..io.vector.writer import stage_features, write_features
    from ..jobs.changes.from_image import run
    from ..pipeline.run import Job

    with Staging(filter(None, [reference, aoi, network.model]), feedback) as staging:
        paths = [stage_features(path, staging) if path else None for path in (output, output_map)]
        source, existing = make_source(image, "", None, crs, feedback), read_features(reference, feedback)
        job = Job(source, read_selection(source, extent, aoi), reading, outlining, TileRunner(tiling))
        report = os.fspath(output_report) if output_report else None
        layers = run.update_map(job, network, existing, rules, report, staging, feedback)
        contents = (layers.change_fields, layers.change_rows()), (layers.map_fields, layers.map_rows())
        for path, (fields, rows) in zip(paths, contents):
            if path:
                write_features(
                    path, layers.crs_wkt, fields, rows, geometry_type=layers.geometry_type, feedback=feedback
                )
        return layers.ledger.figures()
