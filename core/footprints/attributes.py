"""What is recorded of each footprint."""

from __future__ import annotations

from typing import NamedTuple

from .shapes import Polygon


class Footprint(NamedTuple):
    """A polygon in the map's coordinates, and its measures on the ground."""

    polygon: Polygon
    area_m2: float
    perimeter_m: float
    orientation_deg: float
    confidence: float
    regularized: bool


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
