"""Apply reviewed changes: a layer of changes and its map to the edited map."""

from __future__ import annotations

from typing import Any

from ...feedback import Feedback
from ..declaration import Call, Declaration, Figure, File, Kind, Parameter, python_function, run_on_files


def _apply(call: Call) -> dict[str, float]:
    from .applying import EditedMap

    mapped = call.features("REFERENCE")
    edited = EditedMap(call.features("INPUT"), mapped, call.feedback.part(0, 0.8))
    for name, rows in (("OUTPUT", edited.rows()), ("OUTPUT_REMOVED", edited.removed_rows())):
        call.write_features(
            name, rows, fields=edited.fields, geometry_type=edited.geometry_type, crs=edited.crs_wkt, key=mapped.key
        )
    return edited.figures()


APPLY_CHANGES = Declaration(
    parameters=[
        Parameter(
            Kind.POLYGONS,
            "INPUT",
            "Reviewed changes",
            "From Update a map or Find changes. Those whose field review says accepted are made, as you outlined them.",
            python_name="changes",
        ),
        Parameter(Kind.POLYGONS, "REFERENCE", "Existing map", "The map that the changes were found in."),
        Parameter(
            Kind.POLYGON_OUTPUT,
            "OUTPUT",
            "Updated map",
            "A copy of the map with the accepted changes. Its last field, edit, says what was added or redrawn.",
        ),
        Parameter(
            Kind.POLYGON_OUTPUT,
            "OUTPUT_REMOVED",
            "Removed buildings",
            "The features that the updated map no longer has.",
            by_default=False,
        ),
    ],
    figures=[
        Figure("ADDED_COUNT", "Buildings added"),
        Figure("REDRAWN_COUNT", "Buildings redrawn"),
        Figure("REMOVED_COUNT", "Buildings removed"),
    ],
    body=_apply,
    command="apply-changes",
)


@python_function(APPLY_CHANGES)
def apply_changes(
    changes: File,
    reference: File,
    output: File | None = None,
    *,
    output_removed: File | None = None,
    feedback: Feedback | None = None,
    **settings: Any,
) -> dict[str, float]:
    """Make the changes that are marked accepted, and no others, in a copy of the map.

    In QGIS this is `rooftrace:applychanges`.
    """
    return run_on_files(APPLY_CHANGES, locals())
