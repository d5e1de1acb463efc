"""`regularize` and `regularize_file`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..errors import InputError
from ..feedback import Feedback
from ..footprints.regularize import Regularized, RegularizeSettings
from ..geometry.geojson import as_polygon
from ..runtime.dependencies import require
from ..settings.from_keywords import settings_from
from .extraction import Extraction
from .shared import File, document_settings, require_gdal


@document_settings(RegularizeSettings)
def regularize(
    polygons: Iterable[Any] | Extraction, *, crs: str = "", feedback: Feedback | None = None, **settings: Any
) -> list[Regularized]:
    """Redraw valid polygons with straight walls and square corners, and return them in the same order.

    Parameters
    ----------
    polygons
        Each an array of (x, y), a list of such rings with the outer one first, a GeoJSON polygon or feature,
        or anything with a `__geo_interface__`; or what `extract` returned.
    crs
        Of the coordinates, as a code or WKT. Without one they are metres.
    feedback
        Receives messages and progress, and can cancel.
    **settings
        The Processing parameters in lower case, as listed below.

    Returns
    -------
    For each, its `polygon`, a list of open rings, and `regular`, which is false if it could only be simplified.
    """
    (chosen,) = settings_from(settings, RegularizeSettings)
    require_gdal()
    require()
    from ..footprints.regularize.mapped import regularize_mapped
    from ..io.ground import Ground
    from ..io.raster.arrays import is_valid
    from ..io.vector.repair import MAX_VERTICES

    if isinstance(polygons, Extraction):
        crs = crs or polygons.crs_wkt
    collection: Any = getattr(polygons, "__geo_interface__", polygons)
    members = collection.get("features", [collection]) if isinstance(collection, dict) else collection
    shapes = [as_polygon(member, f"Polygon {number}") for number, member in enumerate(members)]
    for number, shape in enumerate(shapes):
        if (count := sum(map(len, shape))) > MAX_VERTICES:
            raise InputError(
                f"Polygon {number} has {count:,} vertices, and the limit is {MAX_VERTICES:,}. Simplify it first."
            )
        if not is_valid(shape):
            raise InputError(f"Polygon {number} crosses itself or has no area. Repair it, or leave it out.")
    return regularize_mapped(shapes, chosen, Ground(str(crs or "")).metric, feedback or Feedback())


@document_settings(RegularizeSettings)
def regularize_file(
    source: File, output: File, *, feedback: Feedback | None = None, **settings: Any
) -> tuple[int, int]:
    """Regularize a vector layer of any size, as `rooftrace:regularize` does. Attributes, Z and M are kept.

    Parameters
    ----------
    source
        Polygons in any CRS. Invalid ones are repaired first.
    output
        A vector file for the same features, with the field `regularized`.
    feedback
        Receives messages and progress, and can cancel.
    **settings
        The Processing parameters in lower case, as listed below.

    Returns
    -------
    The number of features, and of those that have a regular shape.
    """
    (chosen,) = settings_from(settings, RegularizeSettings)
    require_gdal()
    require()
    from ..io.staging import Staging
    from ..io.vector.reader import read_features
    from ..io.vector.writer import stage_features, write_features
    from ..jobs.regularize.layer import RegularizedLayer
    from ..pipeline.forecast import Forecasting

    feedback = Forecasting(feedback or Feedback())
    with Staging([source], feedback) as staging:
        staged, given = stage_features(output, staging), read_features(source, feedback)
        layer = RegularizedLayer(given, chosen, feedback)
        kind = layer.geometry_type
        write_features(staged, given.crs_wkt, layer.fields, layer.rows(), geometry_type=kind, feedback=feedback)
        return len(layer), layer.regular_count
