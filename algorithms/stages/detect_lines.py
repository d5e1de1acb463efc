from __future__ import annotations

from typing import Any

from ...core.geometry.wkb import LINE
from ...core.jobs.declaration import Kind, Parameter
from ...core.jobs.declaration.parameters import COVERAGE, IMAGE
from ...core.methods.lines import LineSegments
from ...core.settings.shared import Reading, Tiling
from ..framework.algorithm import Algorithm, Group
from ..framework.qgis_call import QgisCall
from ..framework.styles import lines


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
    styles = {"OUTPUT": lines}

    @classmethod
    def analyses(cls) -> list[type[LineSegments]]:
        return [LineSegments]

    def declare(self) -> None:
        help = "One straight line per edge, with its length and direction, in the input's CRS."
        self.offer(IMAGE, *COVERAGE, LineSegments, Reading, Tiling)
        self.offer(Parameter(Kind.LINE_OUTPUT, "OUTPUT", "Line segments", help))

    def execute(self, call: QgisCall) -> dict[str, Any]:
        from ...core.pipeline.run import open_and_fit

        request = call.raster_request()
        fitted = open_and_fit(request, call.settings(LineSegments), call.staging, call.feedback, announce=True)
        with fitted as (imagery, window, finder):
            # Only now are the packages that it needs known to be there.
            from ...core.pipeline.line_segments import FIELDS, line_rows

            rows = line_rows(request, imagery, window, finder, call.feedback.part(0.1, 1))
            crs = call.image_crs(imagery.grid.crs_wkt)
            call.write_features("OUTPUT", rows, fields=FIELDS, geometry_type=LINE, crs=crs)
        return {}
