"""Summarize buildings."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...feedback import Feedback
from ...io.vector.rows import Features
from ...runtime.translation import tr
from ..declaration import Call, Declaration, Figure, File, Kind, Parameter, python_function, run_on_files
from ..declaration.parameters import report
from .settings import SummarySettings


def _summarize(call: Call) -> dict[str, Any]:
    from ...pipeline.progress import Forecasting
    from ...reports.markup import write_text
    from .report import caveats, summary_report
    from .run import summarize

    zones = call.optional_features("ZONES")
    name_position = _name_position(zones, call.text("NAME_FIELD")) if zones else None
    summary = summarize(
        call.features("INPUT"),
        zones,
        call.settings(SummarySettings),
        Forecasting(call.feedback),
        height_field=call.text("HEIGHT_FIELD"),
    )
    if path := call.staged_path("OUTPUT_REPORT"):
        write_text(path, summary_report(summary, name_position))
    geometry_type = summary.zones.geometry_type
    call.write_features(
        "OUTPUT", summary.rows(), fields=summary.fields, geometry_type=geometry_type, crs=summary.zones.crs_wkt
    )
    figures = summary.figures()
    call.feedback.info(
        tr("Counted {BUILDING_COUNT:,} buildings, covering {BUILT_AREA:,.0f} m², in {ZONE_COUNT:,} zones.", **figures)
    )
    for caveat in caveats(summary):
        call.feedback.warn(caveat)
    call.feedback.progress(1)
    return figures


def _name_position(zones: Features, name_field: str) -> int | None:
    """Of the field that the user chose, or else of the one called name, or else of the first that holds text."""
    if name_field:
        return zones.require_field(name_field, parameter="NAME_FIELD")
    texts = [index for index, each in enumerate(zones.fields) if each.kind is str]
    return min(texts, key=lambda index: zones.fields[index].name.lower() != "name", default=None)


SUMMARIZE_BUILDINGS = Declaration(
    parameters=[
        Parameter(
            Kind.POLYGONS,
            "INPUT",
            "Buildings",
            "Polygons in any CRS: footprints, buildings with heights, or a layer of changes.",
            python_name="buildings",
        ),
        Parameter(
            Kind.POLYGONS,
            "ZONES",
            "Zones",
            "Districts, blocks or parcels, in any CRS. Leave empty for a grid.",
            optional=True,
        ),
        SummarySettings,
        Parameter(
            Kind.FIELD,
            "NAME_FIELD",
            "Field that names the zones",
            "For the report. Leave empty for the field called name, or else the first that holds text.",
            optional=True,
            advanced=True,
            field_of="ZONES",
        ),
        Parameter(
            Kind.FIELD,
            "HEIGHT_FIELD",
            "Field with the height (m)",
            "Gives floor area and volume. Leave empty for the fields of Add heights, if the buildings have them.",
            optional=True,
            advanced=True,
            field_of="INPUT",
        ),
        Parameter(
            Kind.POLYGON_OUTPUT,
            "OUTPUT",
            "Buildings by zone",
            "The zones with their attributes, or the cells that are built on, and the figures of each.",
        ),
        replace(report("One web page with the totals, a chart and a table."), by_default=False),
    ],
    figures=[
        Figure("ZONE_COUNT", "Number of zones"),
        Figure("BUILDING_COUNT", "Buildings that count in a zone"),
        Figure("BUILT_AREA", "Area of the buildings within the zones (m²)"),
        Figure("OUTSIDE_COUNT", "Buildings that lie mostly outside the zones"),
    ],
    body=_summarize,
    command="summarize-buildings",
    command_needs_output=False,
)


@python_function(SUMMARIZE_BUILDINGS)
def summarize_buildings(
    buildings: File,
    output: File | None = None,
    *,
    zones: File | None = None,
    name_field: str = "",
    height_field: str = "",
    output_report: File | None = None,
    feedback: Feedback | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """Give the number, area and density of the buildings in each zone, or in each cell of a grid.

    A building counts in one zone and its area is shared out, so the totals add up.
    In QGIS this is `rooftrace:summarizebuildings`.
    """
    return run_on_files(SUMMARIZE_BUILDINGS, locals())
