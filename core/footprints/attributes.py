"""What is recorded of each footprint."""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np

from ..geometry.packed import Packed
from ..geometry.polygons import Polygon


class Measures(NamedTuple):
    """What is known of finished buildings, one value for each. None of it depends on the tiling."""

    mean_score: np.ndarray
    """Over the building's pixels, 0 to 1."""
    area_m2: np.ndarray
    perimeter_m: np.ndarray
    corners: np.ndarray
    regular: np.ndarray
    """Whether a regular shape fitted. This and the three before it change when outlines are not squared."""
    traced_area_m2: np.ndarray
    traced_perimeter_m: np.ndarray
    """Along the pixels' edges, before squaring."""


Confidence = Callable[[Measures], np.ndarray]
"""Gives each building's confidence, 0 to 1."""


def mean_score(measures: Measures) -> np.ndarray:
    """The confidence of a method that has no calibration."""
    return measures.mean_score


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
