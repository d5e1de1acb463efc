"""Where a run's results go: one interface, and its side for files. QGIS's side is in algorithms/framework."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Protocol

from ..feedback import Feedback
from ..footprints.attributes import FIELDS, Row
from ..geometry.wkb import POLYGON
from ..io.formats import raster_driver
from ..io.staging import Staging
from ..io.vector.writer import require_driver, write_features


class Outputs(Protocol):
    """The rasters wanted, as paths, and a taker for the polygons."""

    @property
    def mask(self) -> str | None:
        """For the footprints as pixels."""

    @property
    def score(self) -> str | None:
        """For the method's score of each pixel."""

    @property
    def labels(self) -> str | None:
        """For each polygon's id."""

    def staged(self, staging: Staging) -> Outputs:
        """The same outputs, checked, and with the paths at which `staging` has them written."""

    def write_polygons(self, rows: Iterable[Row], crs_wkt: str, feedback: Feedback) -> None:
        """Called once, and last: a database table is replaced as soon as it is opened."""


def stage_raster(path: str | None, staging: Staging) -> str | None:
    """Where to write a raster, if it is wanted. A format that cannot be written is refused."""
    if not path:
        return None
    raster_driver(path)
    return staging.path_for(path)


@dataclass(frozen=True)
class Destinations:
    """`Outputs` that are all files, written by GDAL."""

    polygons: str | None = None
    mask: str | None = None
    score: str | None = None
    labels: str | None = None

    def staged(self, staging: Staging) -> Destinations:
        if self.polygons:
            require_driver(self.polygons)
        polygons = self.polygons and staging.path_for(self.polygons, vector=True)
        mask, score, labels = (stage_raster(path, staging) for path in (self.mask, self.score, self.labels))
        return replace(self, polygons=polygons, mask=mask, score=score, labels=labels)

    def write_polygons(self, rows: Iterable[Row], crs_wkt: str, feedback: Feedback) -> None:
        if self.polygons:
            write_features(
                self.polygons, crs_wkt, FIELDS, rows, geometry_type=POLYGON, layer_name="buildings", feedback=feedback
            )
