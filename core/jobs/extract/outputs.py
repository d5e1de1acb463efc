"""The outputs of a call that ends in traced polygons."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ...feedback import Feedback
from ...footprints.attributes import FIELDS, Row
from ...geometry.wkb import POLYGON
from ...io.staging import Staging
from ..declaration import Call


@dataclass(frozen=True)
class CallOutputs:
    """The pipeline's `Outputs`. The call's OUTPUT takes the polygons."""

    call: Call
    mask: str | None = None
    score: str | None = None
    labels: str | None = None

    def staged(self, staging: Staging) -> CallOutputs:
        from ...pipeline.outputs import stage_raster

        mask, score, labels = (stage_raster(path, staging) for path in (self.mask, self.score, self.labels))
        return replace(self, mask=mask, score=score, labels=labels)

    def write_polygons(self, rows: Iterable[Row], crs_wkt: str, feedback: Feedback) -> None:
        self.call.write_features("OUTPUT", rows, fields=FIELDS, geometry_type=POLYGON, crs=self.call.image_crs(crs_wkt))


def outputs_of(call: Call) -> CallOutputs:
    """OUTPUT, and those of OUTPUT_MASK, OUTPUT_PROBABILITY and OUTPUT_LABELS that the job has and the user wants."""
    return CallOutputs(call, *map(call.destination, ("OUTPUT_MASK", "OUTPUT_PROBABILITY", "OUTPUT_LABELS")))
