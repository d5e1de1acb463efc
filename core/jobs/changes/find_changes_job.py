"""Find changes: footprints against a map."""

from __future__ import annotations

from typing import Any

from ...feedback import Feedback
from ..declaration import Call, Declaration, Figure, File, Kind, Parameter, python_function, run_on_files
from .settings import ChangeRules
from .tags import COUNT_FIGURES


def _find(call: Call) -> dict[str, float]:
    from ...pipeline.progress import Forecasting
    from .from_footprints.layer import ChangeLayer
    from .from_footprints.run import compare_layers

    feedback = Forecasting(call.feedback)
    existing = call.features("REFERENCE")
    update = compare_layers(call, existing, feedback.part(0, 0.9))
    layer = ChangeLayer(update, existing, feedback.part(0.9, 1))
    call.write_features(
        "OUTPUT", layer.rows(), fields=layer.fields, geometry_type=layer.geometry_type, crs=layer.crs_wkt
    )
    return update.figures()


FIND_CHANGES = Declaration(
    parameters=[
        Parameter(
            Kind.POLYGONS_OR_RASTER,
            "INPUT",
            "Extracted footprints",
            "Today's buildings: polygons or a mask.",
            python_name="footprints",
        ),
        Parameter(
            Kind.POLYGONS,
            "REFERENCE",
            "Existing map",
            "The buildings as mapped, in any CRS. The output keeps their attributes.",
            python_name="existing",
        ),
        Parameter(
            Kind.RASTER,
            "IMAGE",
            "Image that the footprints came from",
            "Or its building mask. Nothing is called gone where this holds no data.",
            optional=True,
        ),
        Parameter(
            Kind.POLYGONS,
            "AOI",
            "Area that was searched",
            "Nothing outside these polygons is called new or gone.",
            optional=True,
        ),
        ChangeRules,
        Parameter(Kind.POLYGON_OUTPUT, "OUTPUT", "Changes", "The map's buildings and the new ones, in the map's CRS."),
    ],
    figures=[
        *COUNT_FIGURES,
        Figure("SHIFT_EAST", "Footprints' shift east of the map (m)"),
        Figure("SHIFT_NORTH", "Footprints' shift north of the map (m)"),
    ],
    body=_find,
    command="changes",
    command_needs_output=False,
)


@python_function(FIND_CHANGES)
def find_changes(
    footprints: File,
    existing: File,
    output: File | None = None,
    *,
    image: File | None = None,
    aoi: File | None = None,
    feedback: Feedback | None = None,
    **settings: Any,
) -> dict[str, float]:
    """Tag a map's buildings new, gone, changed or unchanged.

    In QGIS this is `rooftrace:findchanges`.
    """
    return run_on_files(FIND_CHANGES, locals())
