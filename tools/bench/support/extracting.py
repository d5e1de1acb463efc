"""Extraction with a `RasterRequest` and a `Method` as they are, which the public function does not take."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from rooftrace.core.feedback import Feedback
from rooftrace.core.footprints.attributes import FIELDS
from rooftrace.core.geometry.wkb import POLYGON
from rooftrace.core.io.staging import Staging
from rooftrace.core.io.vector.rows import Row
from rooftrace.core.io.vector.writer import stage_features, write_features
from rooftrace.core.methods.base import Method
from rooftrace.core.pipeline.outputs import Destinations
from rooftrace.core.pipeline.run import RasterRequest, open_extraction


class Files(NamedTuple):
    """The paths of the results that are wanted."""

    polygons: str | None = None
    mask: str | None = None
    score: str | None = None
    labels: str | None = None


def destinations_of(files: Files, staging: Staging, feedback: Feedback) -> Destinations:
    """The polygons are written as a job's `Call` would write them."""
    path = stage_features(files.polygons, staging) if files.polygons else ""

    def write(rows: Iterable[Row], crs_wkt: str) -> None:
        write_features(path, crs_wkt, FIELDS, rows, geometry_type=POLYGON, layer_name="buildings", feedback=feedback)

    return Destinations(write if path else None, files.mask, files.score, files.labels)


def extract(request: RasterRequest, method: Method, files: Files, feedback: Feedback) -> int:
    """Write the files, and return the number of buildings."""
    with (
        Staging() as staging,
        open_extraction(request, method, destinations_of(files, staging, feedback), staging, feedback) as store,
    ):
        return store.count
