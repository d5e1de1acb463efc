"""Where a run's results go."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Callable

from ..io.formats import raster_driver
from ..io.staging import Staging
from ..io.vector.rows import Row


@dataclass(frozen=True)
class Destinations:
    """The results that are wanted: the paths of rasters, and a function that takes the polygons' rows and their CRS."""

    polygons: Callable[[Iterable[Row], str], None] | None = None
    """Called once, and last: a database table is replaced as soon as it is opened."""
    mask: str | None = None
    """For the footprints as pixels."""
    score: str | None = None
    """For the method's score of each pixel."""
    labels: str | None = None
    """For each polygon's id."""

    def staged(self, staging: Staging) -> Destinations:
        """With the paths at which `staging` has them written."""
        mask, score, labels = (path and stage_raster(path, staging) for path in (self.mask, self.score, self.labels))
        return Destinations(self.polygons, mask, score, labels)


def stage_raster(path: str, staging: Staging) -> str:
    """Where to write it. A format that cannot be written is refused."""
    raster_driver(path)
    return staging.path_for(path)
