"""What is recorded of each footprint."""

from __future__ import annotations

from typing import NamedTuple

from .shapes import Polygon, area, oriented, perimeter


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
        area_m2 = round(self.area_m2 * area(polygon) / area(self.polygon), 2)
        perimeter_m = round(self.perimeter_m * perimeter(polygon) / perimeter(self.polygon), 2)
        return self._replace(polygon=oriented(polygon), area_m2=area_m2, perimeter_m=perimeter_m)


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
