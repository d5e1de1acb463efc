"""Where a run's results go."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Callable

from ..feedback import Feedback
from ..footprints.attributes import FIELDS
from ..geometry.wkb import POLYGON
from ..io.formats import raster_driver
from ..io.staging import Staging
from ..io.vector.rows import Row
from ..io.vector.writer import stage_features, write_features


@dataclass(frozen=True)
class Destinations:
    """The paths of the results that are wanted. The polygons may also go to a function of their rows and their CRS."""

    polygons: str | Callable[[Iterable[Row], str], None] | None = None
    mask: str | None = None
    """For the footprints as pixels."""
    score: str | None = None
    """For the method's score of each pixel."""
    labels: str | None = None
    """For each polygon's id."""

    def staged(self, staging: Staging) -> Destinations:
        """With the paths at which `staging` has them written. A format that cannot be written is refused."""
        polygons = stage_features(self.polygons, staging) if isinstance(self.polygons, str) else self.polygons
        mask, score, labels = (path and _stage_raster(path, staging) for path in (self.mask, self.score, self.labels))
        return Destinations(polygons, mask, score, labels)

    def write_polygons(self, rows: Iterable[Row], crs_wkt: str, feedback: Feedback) -> None:
        """Called once, and last: a database table is replaced as soon as it is opened."""
        if callable(self.polygons):
            self.polygons(rows, crs_wkt)
        elif self.polygons:
            write_features(
                self.polygons, crs_wkt, FIELDS, rows, geometry_type=POLYGON, layer_name="buildings", feedback=feedback
            )


def _stage_raster(path: str, staging: Staging) -> str:
    raster_driver(path)
    return staging.path_for(path)
