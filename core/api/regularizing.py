"""`regularize`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..feedback import Feedback
from ..footprints.regularize import Regularized, RegularizeSettings
from ..geometry.geojson import as_polygon
from ..runtime.dependencies import require
from ..settings.from_keywords import settings_from
from .extraction import Extraction
from .shared import require_gdal

if TYPE_CHECKING:
    pass


def regularize(
    polygons: Iterable[Any] | Extraction, *, crs: str = "", feedback: Feedback | None = None, **settings: Any
) -> list[Regularized]:
    """Redraw valid polygons with straight walls and square corners, and return them in the same order.

    Each is an array of (x, y), a list of such rings with the outer one first, a GeoJSON polygon or feature, or has a
    `__geo_interface__`. Coordinates are in `crs`, or else in metres. `settings` are `mode`, `tolerance` and `align`.
    Each result has `polygon`, a list of open rings, and `regular`, which is false if it could only be simplified.
    """
    (chosen,) = settings_from(settings, RegularizeSettings)
    require_gdal()
    require()
    from ..footprints.regularize.mapped import regularize_mapped
    from ..io.ground import Ground
    from ..io.raster.arrays import is_valid

    if isinstance(polygons, Extraction):
        crs = crs or polygons.crs_wkt
    collection: Any = getattr(polygons, "__geo_interface__", polygons)
    members = collection.get("features", [collection]) if isinstance(collection, dict) else collection
    shapes = [as_polygon(member, f"Polygon {number}") for number, member in enumerate(members)]
    for number, shape in enumerate(shapes):
        if not is_valid(shape):
            raise InputError(f"Polygon {number} crosses itself or has no area. Repair it, or leave it out.")
    return regularize_mapped(shapes, chosen, Ground(str(crs or "")).metric, feedback or Feedback())
