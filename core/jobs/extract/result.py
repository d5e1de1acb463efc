"""What `extract` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import InputError
from ...runtime.translation import tr


@dataclass(frozen=True, eq=False)
class Extraction:
    """What `extract` found. Coordinates are in `crs_wkt`, or in pixels for an array without a transform."""

    count: int
    """The number of buildings."""
    area_m2: float
    """Their total area on the ground."""
    crs_wkt: str = field(repr=False)
    footprints: list[dict[str, Any]] | None = field(repr=False)
    """GeoJSON features. None where imagery from files went to an `output`, so that memory stays flat."""
    mask: np.ndarray | None = field(repr=False)
    """For an array: 1 building, 0 not, 255 no data."""

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        if self.footprints is None:
            raise InputError(tr("The footprints went to the output file and were not kept. Use that file."))
        return {"type": "FeatureCollection", "features": self.footprints}
