"""The pipeline's outputs on QGIS's side: polygons go to an algorithm's sink, whatever that is."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from qgis.core import QgsWkbTypes

from ...core.feedback import Feedback
from ...core.footprints.attributes import FIELDS, Row
from ...core.io.staging import Staging
from .invocation import Call
from .styles import Style


@dataclass(frozen=True)
class QgisOutputs:
    """The `Outputs` of a call. Its OUTPUT takes the polygons, and is shown in `style`."""

    call: Call
    style: Style
    mask: str | None = None
    score: str | None = None
    labels: str | None = None

    def staged(self, staging: Staging) -> QgisOutputs:
        from ...core.pipeline.outputs import stage_raster

        mask, score, labels = (stage_raster(path, staging) for path in (self.mask, self.score, self.labels))
        return replace(self, mask=mask, score=score, labels=labels)

    def write_polygons(self, rows: Iterable[Row], crs_wkt: str, feedback: Feedback) -> None:
        crs = self.call.crs(assumed_wkt=crs_wkt)
        self.call.write_features("OUTPUT", FIELDS, QgsWkbTypes.Type.Polygon, crs, rows, self.style)
