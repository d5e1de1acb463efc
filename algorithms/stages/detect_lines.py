from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessing, QgsWkbTypes

from ...core.methods.lines import LineSegments
from ...core.settings.shared import Reading, Tiling
from ..framework import styles
from ..framework.algorithm import Algorithm, Group
from ..framework.invocation import Call
from ..framework.parameters import image_input, selection_inputs, vector_output


class DetectLines(Algorithm):
    identifier = "detectlines"
    title = "Detect line segments (EDLines)"
    summary = (
        "Writes the straight edges of an image as a line layer. "
        "Choose it for guides to snap to while digitising, or to see what the line method builds its rectangles from."
    )
    toolbox_group = Group.STAGES
    keywords = "edlines,edge drawing,line segments,edges"
    page = "line-segments"

    @classmethod
    def analyses(cls) -> list[type[LineSegments]]:
        return [LineSegments]

    def declare(self) -> None:
        for parameter in (image_input(), *selection_inputs()):
            self.addParameter(parameter)
        self.add_settings(LineSegments, Reading, Tiling)
        help = "One straight line per edge, with its length and direction, in the input's CRS."
        self.addParameter(vector_output("OUTPUT", "Line segments", help, kind=QgsProcessing.SourceType.TypeVectorLine))

    def execute(self, call: Call) -> dict[str, Any]:
        from ...core.pipeline.run import open_and_fit

        job = call.job()
        fitted = open_and_fit(job, call.settings(LineSegments), call.staging, call.feedback, announce=True)
        with fitted as (imagery, window, finder):
            # Only now are the packages that it needs known to be there.
            from ...core.pipeline.line_segments import FIELDS, line_rows

            rows = line_rows(job, imagery, window, finder, call.feedback.part(0.1, 1))
            crs = call.crs(assumed_wkt=imagery.grid.crs_wkt)
            call.write_features("OUTPUT", FIELDS, QgsWkbTypes.Type.LineString, crs, rows, styles.LINES)
        return {}
