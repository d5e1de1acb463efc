"""`assess`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .. import accuracy
from ..feedback import Feedback
from ..geometry.geojson import as_polygon
from ..geometry.wkb import to_wkb
from ..runtime.dependencies import require
from ..settings.from_keywords import settings_from
from ..settings.shared import MaskReading
from .extraction import Extraction
from .shared import File, require_gdal

if TYPE_CHECKING:
    pass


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

    `settings` are that algorithm's parameters in lower case, such as `match_iou=0.6`. Returns the figures by name,
    such as "IOU" and "OBJECT_F1"; an undefined ratio is None.
    """
    rules, reading = settings_from(settings, accuracy.Rules, MaskReading)
    require_gdal()
    require()
    from ..io.vector.rows import Feature, Features

    layer: Any = result
    if isinstance(result, Extraction):
        rows = [
            Feature(each["id"], to_wkb(as_polygon(each, "A footprint")), each["properties"]["confidence"])
            for each in result.__geo_interface__["features"]
        ]
        layer = Features("the extraction", result.crs_wkt, rows)
    files = {"report": output_report, "table": output_table, "errors": output_errors, "polygons": output}
    return accuracy.assess(layer, reference, aoi=aoi, rules=rules, reading=reading, feedback=feedback, **files)
