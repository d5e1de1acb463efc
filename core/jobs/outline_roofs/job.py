"""Outline roofs from points or polygons."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...feedback import Feedback
from ...geometry.wkb import POLYGON
from ...methods.network import Network
from ...settings.shared import Reading, Tiling
from ..declaration import Call, Declaration, Figure, File, Kind, Parameter, python_function, run_on_files
from ..declaration.parameters import CRS, EXTENT, IMAGE, SHEETS


def _outline(call: Call) -> dict[str, int]:
    from .evidence import open_evidence
    from .layer import RoofLayer

    prompts = call.features("PROMPTS")
    request = call.raster_request()
    with open_evidence(request, call.settings(Network), call.feedback.part(0, 0.08)) as cache:
        imagery = cache.imagery
        call.staging.protect(imagery.raster.files)
        window = request.selection.window(imagery.grid).intersection(imagery.grid.window(imagery.output_grid.box()))
        feedback = call.feedback.part(0.08, 0.95)
        layer = RoofLayer(prompts, cache, window=window, workers=request.runner.workers, feedback=feedback)
    crs = call.image_crs(imagery.grid.crs_wkt)
    call.write_features("OUTPUT", layer.rows(), fields=layer.fields, geometry_type=POLYGON, crs=crs)
    return {"BUILDING_COUNT": layer.roof_count, "NO_ROOF_COUNT": layer.empty_count}


OUTLINE_ROOFS = Declaration(
    parameters=[
        IMAGE,
        Parameter(
            Kind.POINTS_OR_POLYGONS,
            "PROMPTS",
            "Points or polygons on the roofs",
            "One feature for each building, in any CRS: a point on its roof, an upright box around it, "
            "or its rough outline.",
        ),
        EXTENT,
        *SHEETS,
        CRS,
        Network,
        Reading,
        Tiling,
        Parameter(
            Kind.POLYGON_OUTPUT,
            "OUTPUT",
            "Outlined roofs",
            "One feature for each prompt, with its attributes, in the image's CRS. "
            "Where there is no roof it has no geometry, and the field reason says why.",
        ),
    ],
    figures=[
        Figure("BUILDING_COUNT", "Number of buildings"),
        Figure("NO_ROOF_COUNT", "Prompts without a roof"),
    ],
    body=_outline,
    command="outline-roofs",
    command_text="Buildings: {BUILDING_COUNT:,}, prompts without a roof: {NO_ROOF_COUNT:,}".format_map,
)


@python_function(OUTLINE_ROOFS)
def outline_roofs(
    image: File | Sequence[File],
    prompts: File,
    output: File,
    *,
    extent: Sequence[float] | None = None,
    crs: str = "",
    feedback: Feedback | None = None,
    **settings: Any,
) -> dict[str, int]:
    """Outline the roof at each point or polygon of a layer.

    Neighbours share walls and never overlap. In QGIS this is `rooftrace:outlineroofs`.
    """
    return run_on_files(OUTLINE_ROOFS, locals())
