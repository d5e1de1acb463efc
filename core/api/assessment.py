"""`assess`."""

from __future__ import annotations

from typing import Any

from ..feedback import Feedback
from ..geometry.geojson import as_polygon
from ..geometry.wkb import to_wkb
from ..jobs import assessment as accuracy
from ..runtime.dependencies import require
from ..settings.from_keywords import settings_from
from ..settings.shared import MaskReading
from .extraction import Extraction
from .shared import File, document_settings, require_gdal


@document_settings(accuracy.Rules, MaskReading)
def assess(
    result: File | Extraction,
    reference: File,
    *,
    aoi: File | None = None,
    output: File | None = None,
    output_report: File | None = None,
    output_table: File | None = None,
    output_errors: File | None = None,
    feedback: Feedback | None = None,
    **settings: Any,
) -> accuracy.Figures:
    """Score a result against a reference, each a raster or polygons in any CRS, as `rooftrace:assessaccuracy` does.

    Parameters
    ----------
    result
        The buildings that were found: a file, or what `extract` returned.
    reference
        The true buildings.
    aoi
        Polygons in any CRS, outside which nothing is assessed.
    output
        A vector file for each building as matched, false or missed.
    output_report
        An HTML file.
    output_table
        A CSV file with a row for each figure.
    output_errors
        A raster: 0 ground, 1 true, 2 false, 3 missed, 255 not assessed.
    feedback
        Receives messages and progress, and can cancel.
    **settings
        The Processing parameters in lower case, as listed below.

    Returns
    -------
    The figures by name, such as "IOU" and "OBJECT_F1". An undefined ratio is None.
    """
    rules, reading = settings_from(settings, accuracy.Rules, MaskReading)
    require_gdal()
    require()
    from ..io.vector.rows import Feature, Features
    from ..pipeline.forecast import Forecasting

    feedback = Forecasting(feedback or Feedback())
    layer: Any = result
    if isinstance(result, Extraction):
        rows = [
            Feature(each["id"], to_wkb(as_polygon(each, "A footprint")), each["properties"]["confidence"])
            for each in result.__geo_interface__["features"]
        ]
        layer = Features("the extraction", result.crs_wkt, rows)
    files = {"report": output_report, "table": output_table, "errors": output_errors, "polygons": output}
    return accuracy.assess(layer, reference, aoi=aoi, rules=rules, reading=reading, feedback=feedback, **files)
