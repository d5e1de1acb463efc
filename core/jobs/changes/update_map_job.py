"""Update a map: an image against a map."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from ...errors import InputError
from ...feedback import Feedback
from ...methods.network import Network
from ...runtime.translation import tr
from ...settings.shared import Outlining, Reading, Tiling
from ..declaration import Call, Declaration, Figure, File, Kind, Parameter, python_function, run_on_files
from ..declaration.parameters import COVERAGE, IMAGE, report
from .settings import UNUSED_SETTINGS, UpdateRules
from .tags import COUNT_FIGURES, describe_counts


def _update(call: Call) -> dict[str, float]:
    from .from_image import run

    existing = call.features("REFERENCE")
    layers = run.update_map(
        call.raster_request(),
        call.settings(Network),
        existing,
        call.settings(UpdateRules),
        report=call.staged_path("OUTPUT_REPORT"),
        staging=call.staging,
        feedback=call.feedback,
    )
    write = partial(call.write_features, geometry_type=layers.geometry_type, crs=layers.crs_wkt)
    write("OUTPUT", layers.change_rows(), fields=layers.change_fields)
    write("OUTPUT_MAP", layers.map_rows(), fields=existing.fields, key=existing.key)
    return layers.results.figures()


UPDATE_MAP = Declaration(
    parameters=[
        IMAGE,
        Parameter(
            Kind.POLYGONS,
            "REFERENCE",
            "Existing map",
            "All the buildings as mapped, in any CRS. A roof that is not among them is new.",
        ),
        *COVERAGE,
        UpdateRules,
        Network,
        Outlining,
        Reading,
        Tiling,
        Parameter(
            Kind.POLYGON_OUTPUT,
            "OUTPUT",
            "Changes",
            "The changes, likeliest first, and then the map's other buildings. In the map's CRS.",
        ),
        Parameter(
            Kind.POLYGON_OUTPUT,
            "OUTPUT_MAP",
            "Updated map",
            "A copy of the map in which every change is made, right or wrong. To make only those that you have "
            "checked, use Apply reviewed changes.",
            by_default=False,
        ),
        report("One web page with the counts, and pictures of the likeliest changes."),
    ],
    hidden=UNUSED_SETTINGS,
    figures=[
        *COUNT_FIGURES,
        Figure("SHIFT_EAST", "Image's shift east of the map (m)"),
        Figure("SHIFT_NORTH", "Image's shift north of the map (m)"),
    ],
    body=_update,
    command="update-map",
    command_text=describe_counts,
)


@python_function(UPDATE_MAP)
def update_map(
    image: File | Sequence[File],
    reference: File,
    output: File | None = None,
    *,
    output_map: File | None = None,
    output_report: File | None = None,
    extent: Sequence[float] | None = None,
    aoi: File | None = None,
    crs: str = "",
    feedback: Feedback | None = None,
    **settings: Any,
) -> dict[str, float]:
    """List the buildings that are new, gone or changed since a map was made, from a newer image.

    The map is not edited. In QGIS this is `rooftrace:updatemap`.
    """
    if "threshold" in settings:
        raise InputError(tr("The map sets the network's threshold here. Set min_confidence instead."))
    return run_on_files(UPDATE_MAP, locals())
