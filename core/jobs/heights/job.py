"""Add heights."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...feedback import Feedback
from ..declaration import Call, Declaration, Figure, File, Kind, Parameter, python_function, run_on_files
from .settings import HeightSettings


def _measure(call: Call) -> dict[str, int]:
    from .run import measure_heights

    return measure_heights(call)


ADD_HEIGHTS = Declaration(
    parameters=[
        Parameter(
            Kind.POLYGONS,
            "INPUT",
            "Footprints",
            "Polygons in any CRS. The output keeps their geometry and attributes.",
            python_name="footprints",
        ),
        Parameter(
            Kind.MOSAIC,
            "SURFACE",
            "Surface model (DSM)",
            "Elevations with the roofs in them, or heights above the ground. Best at 1 m or finer.",
        ),
        Parameter(
            Kind.MOSAIC,
            "TERRAIN",
            "Terrain model (DTM)",
            "Elevations of the bare ground, on any grid, with the surface model's vertical datum.",
            optional=True,
        ),
        HeightSettings,
        Parameter(Kind.POLYGON_OUTPUT, "OUTPUT", "Buildings with heights", "The footprints, with six more fields."),
    ],
    figures=[
        Figure("MEASURED_COUNT", "Footprints that were measured"),
        Figure("NO_HEIGHT_COUNT", "Footprints flagged as having no height"),
        Figure("NO_DATA_COUNT", "Footprints in gaps of the data"),
    ],
    body=_measure,
    command="add-heights",
    command_text="Measured: {MEASURED_COUNT:,}, no height: {NO_HEIGHT_COUNT:,}, no data: {NO_DATA_COUNT:,}".format_map,
)


@python_function(ADD_HEIGHTS)
def add_heights(
    footprints: File,
    surface: File | Sequence[File],
    output: File,
    *,
    terrain: File | Sequence[File] | None = None,
    feedback: Feedback | None = None,
    **settings: Any,
) -> dict[str, int]:
    """Give footprints their height, storeys and volume, from a surface model.

    Without `terrain` the ground is estimated. In QGIS this is `rooftrace:addheights`.
    """
    return run_on_files(ADD_HEIGHTS, locals())
