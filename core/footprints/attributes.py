"""What is recorded of each footprint."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Callable, NamedTuple

import numpy as np

from ..geometry.packed import Packed
from ..geometry.polygons import Polygon
from ..geometry.wkb import from_wkb, to_wkb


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
    at_edge: bool = False

    def reshaped(self, polygon: Polygon) -> Footprint:
        """With a slightly different outline, and its measures changed in proportion."""
        both = Packed.of([polygon, self.polygon])
        area, old_area = both.areas().tolist()
        perimeter, old_perimeter = both.perimeters().tolist()
        area_m2 = round(self.area_m2 * area / old_area, 2)
        perimeter_m = round(self.perimeter_m * perimeter / old_perimeter, 2)
        return self._replace(polygon=both.oriented().polygons()[0], area_m2=area_m2, perimeter_m=perimeter_m)


RECORD = np.dtype([("values", float, len(Footprint._fields) - 1), ("box", float, 4), ("wkb_end", np.int64)])
"""Of one footprint in a `FootprintTable`."""


@dataclass(frozen=True, eq=False)
class FootprintTable:
    """Many footprints in two buffers, which cost next to nothing to send, to store and to search."""

    records: np.ndarray
    wkb: bytes

    @classmethod
    def of(cls, footprints: Sequence[Footprint]) -> FootprintTable:
        """In the same order."""
        records = np.zeros(len(footprints), RECORD)
        shapes = [to_wkb(each.polygon) for each in footprints]
        if footprints:
            records["values"] = [each[1:] for each in footprints]
            records["box"] = Packed.of([each.polygon for each in footprints]).boxes()
            records["wkb_end"] = np.cumsum([len(shape) for shape in shapes])
        return cls(records, b"".join(shapes))

    def __len__(self) -> int:
        return len(self.records)

    @property
    def areas_m2(self) -> np.ndarray:
        """Of each footprint."""
        return self.records["values"][:, 0]

    @property
    def box(self) -> tuple[float, float, float, float]:
        """Around them all. There must be at least one."""
        boxes = self.records["box"]
        xmin, ymin = boxes[:, :2].min(axis=0).tolist()
        xmax, ymax = boxes[:, 2:].max(axis=0).tolist()
        return xmin, ymin, xmax, ymax

    def shapes(self) -> list[bytes]:
        """Each polygon as WKB."""
        ends = self.records["wkb_end"].tolist()
        return [self.wkb[start:end] for start, end in zip([0, *ends], ends)]

    def rows(self, first_id: int) -> Iterator[tuple[bytes, list[Any]]]:
        """Each footprint's WKB, and its values in the order of FIELDS. The ids count from `first_id`."""
        for number, (shape, values) in enumerate(zip(self.shapes(), self.records["values"].tolist()), first_id):
            yield shape, [number, *values[:-2], *map(bool, values[-2:])]

    def reshaped(self, polygons: Mapping[int, Polygon]) -> FootprintTable:
        """With new outlines for some, by their place in the table. One whose outline has no ring is left out."""
        old = (Footprint(from_wkb(shape), *values) for shape, (_, *values) in self.rows(0))
        kept = [
            each.reshaped(polygons[n]) if n in polygons else each for n, each in enumerate(old) if polygons.get(n, True)
        ]
        return FootprintTable.of(kept) if polygons else self


FIELDS: dict[str, type] = {
    "id": int,
    "area_m2": float,
    "perimeter_m": float,
    "orientation_deg": float,
    "confidence": float,
    "regularized": bool,
    "at_edge": bool,
}

SHAPEFILE_NAMES = {"perimeter_m": "perim_m", "orientation_deg": "orient_deg", "regularized": "regular"}
"""A Shapefile's field names have at most ten letters, and cutting these would lose their units."""
