"""The outputs of a call that ends in traced polygons."""

from __future__ import annotations

from collections.abc import Iterable

from ...footprints.attributes import FIELDS
from ...geometry.wkb import POLYGON
from ...io.vector.rows import Row
from ...pipeline.outputs import Destinations
from ..declaration import Call


def outputs_of(call: Call) -> Destinations:
    """OUTPUT, and those of OUTPUT_MASK, OUTPUT_PROBABILITY and OUTPUT_LABELS that the job has and the user wants."""

    def write_polygons(rows: Iterable[Row], crs_wkt: str) -> None:
        call.write_features("OUTPUT", rows, fields=FIELDS, geometry_type=POLYGON, crs=call.image_crs(crs_wkt))

    return Destinations(write_polygons, *map(call.destination, ("OUTPUT_MASK", "OUTPUT_PROBABILITY", "OUTPUT_LABELS")))
