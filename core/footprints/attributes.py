"""What is recorded of each footprint."""

from __future__ import annotations

from typing import NamedTuple

from ..geometry.packed import Packed
from ..geometry.polygons import Polygon


class Footprint(NamedTuple):
    """A polygon in the map's coordinates, and its measures on the ground."""

    polygon: Polygon
    area_m2: float
    perimeter_m: float
    orientation_deg: float
    confidence: float
    regularized: bool

    def reshaped(self, polygon: Polygon) -> Footprint:
        """With a slightly different outline, and its measures changed in proportion."""
        both = Packed.of([polygon, self.polygon])
        (area, old_area), (perimeter, old_perimeter) = both.areas().tolist(), both.perimeters().tolist()
        area_m2 = round(self.area_m2 * area / old_area, 2)
        perimeter_m = round(self.perimeter_m * perimeter / old_perimeter, 2)
        return self._replace(polygon=both.oriented().polygons()[0], area_m2=area_m2, perimeter_m=perimeter_m)


FIELDS: dict[str, type] = {
    "id": int,
    "area_m2": float,
    "perimeter_m": float,
    "orientation_deg": float,
    "confidence": float,
    "regularized": bool,
}

SHAPEFILE_NAMES = {"perimeter_m": "perim_m", "orientation_deg": "orient_deg", "regularized": "regular"}
"""A Shapefile's field names have at most ten letters, and cutting these would lose their units."""
