"""Compare two images: an earlier image against a later one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...errors import InputError
from ...feedback import Feedback
from ...methods.network import Network
from ...runtime.translation import tr
from ...settings.shared import Outlining, Reading, Tiling
from ..declaration import Call, Declaration, Figure, File, Kind, Parameter, python_function, run_on_files
from ..declaration.parameters import AOI, EXTENT, report
from .settings import UNUSED_SETTINGS, ComparisonRules
from .tags import COUNT_FIGURES, describe_counts


def _compare(call: Call) -> dict[str, float]:
    from ...io.vector.selection import Selection
    from .from_two_images import run

    after = call.raster_request("AFTER")
    layer = run.compare_images(
        replace(after, source=call.raster_source("BEFORE"), selection=Selection()),
        after,
        call.settings(Network),
        call.settings(ComparisonRules),
        report=call.staged_path("OUTPUT_REPORT"),
        staging=call.staging,
        feedback=call.feedback,
    )
    call.write_features(
        "OUTPUT", layer.rows(), fields=layer.fields, geometry_type=layer.geometry_type, crs=layer.crs_wkt
    )
    return layer.figures()


COMPARE_IMAGES = Declaration(
    parameters=[
        Parameter(Kind.MOSAIC, "BEFORE", "Earlier image", "It may differ in sensor, pixel size, CRS and extent."),
        Parameter(Kind.MOSAIC, "AFTER", "Later image", "The changes are in its CRS, and so is an extent in Python."),
        EXTENT,
        AOI,
        ComparisonRules,
        Network,
        Outlining,
        Reading,
        Tiling,
        Parameter(
            Kind.POLYGON_OUTPUT, "OUTPUT", "Changes", "The changes, likeliest first, and then the other buildings."
        ),
        report("One web page with the counts, and the likeliest changes before and after."),
    ],
    hidden=UNUSED_SETTINGS,
    figures=[
        *COUNT_FIGURES,
        Figure("SHIFT_EAST", "Later image's shift east of the earlier (m)"),
        Figure("SHIFT_NORTH", "Later image's shift north of the earlier (m)"),
    ],
    body=_compare,
    command="compare-images",
    command_text=describe_counts,
)


@python_function(COMPARE_IMAGES)
def compare_images(
    before: File | Sequence[File],
    after: File | Sequence[File],
    output: File | None = None,
    *,
    output_report: File | None = None,
    extent: Sequence[float] | None = None,
    aoi: File | None = None,
    feedback: Feedback | None = None,
    **settings: Any,
) -> dict[str, float]:
    """List the buildings that are new, gone or changed between two images of a place.

    In QGIS this is `rooftrace:compareimages`.
    """
    if "threshold" in settings:
        raise InputError(tr("The network's threshold plays no part here. Set min_confidence instead."))
    return run_on_files(COMPARE_IMAGES, locals())
