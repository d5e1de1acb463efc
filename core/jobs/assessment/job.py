"""Assess accuracy."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...feedback import Feedback
from ...geometry.geojson import as_polygon
from ...geometry.wkb import MULTIPOLYGON, to_wkb
from ...io.vector.rows import Feature, Features
from ...runtime.translation import tr
from ...settings.shared import MaskReading
from ..declaration import Call, Declaration, Figure, File, Kind, Parameter, python_function, run_on_files
from ..declaration.parameters import report, table
from ..extract.result import Extraction
from .measures import MEASURES, Figures
from .rules import Rules

_LOGGED = ("IOU", "PRECISION", "RECALL", "OBJECT_F1", "MATCHED_COUNT", "FALSE_COUNT", "MISSED_COUNT")


def _assess(call: Call) -> Figures:
    from ...io.overlay.buildings import read_area, read_buildings
    from ...pipeline.progress import Forecasting
    from ...reports.markup import write_text
    from .assessment import TAG_FIELDS, evaluate
    from .frame import frame_of
    from .report import assessment_report, assessment_table

    feedback = Forecasting(call.feedback)
    rules = call.settings(Rules)
    reading = call.settings(MaskReading)
    errors_path = call.staged_path("OUTPUT_ERRORS")

    def read(name: str, reading: MaskReading, feedback: Feedback) -> Any:
        buildings = read_buildings(call.polygons_or_raster(name), reading, feedback)
        call.staging.protect(buildings.files)
        return replace(buildings, name=call.layer_name(name) or buildings.name)

    area = read_area(call.features("AOI"), feedback.part(0, 0)).shapes if call.is_set("AOI") else None
    result = read("INPUT", reading, feedback.part(0, 0.1))
    reference = read("REFERENCE", MaskReading(source_pixel_m=reading.source_pixel_m), feedback.part(0.1, 0.2))
    frame = frame_of(result, reference, area, rules, feedback.part(0.2, 0.2))
    counts = {"found": len(result.ids), "mapped": len(reference.ids)}
    feedback.info(tr("Comparing {found:,} footprints with {mapped:,} buildings.", **counts))
    for note in frame.notes:
        feedback.warn(note)
    assessment = evaluate(frame, rules, feedback.part(0.2, 0.9), errors_path=errors_path)
    if path := call.staged_path("OUTPUT_REPORT"):
        write_text(path, assessment_report(assessment))
    if path := call.staged_path("OUTPUT_TABLE"):
        write_text(path, assessment_table(assessment))
    call.write_features(
        "OUTPUT", assessment.tagged(), fields=TAG_FIELDS, geometry_type=MULTIPOLYGON, crs=frame.grid.crs_wkt
    )
    for name in _LOGGED:
        feedback.info(f"{tr(MEASURES[name].label)}: {MEASURES[name].text(assessment.figures[name])}")
    feedback.check_cancelled()
    feedback.progress(1)
    return assessment.figures


def _rounded_figures(figures: Figures) -> str:
    width = max(map(len, figures))
    return "\n".join(f"{name:{width}}  {MEASURES[name].text(value)}" for name, value in figures.items())


REFERENCE = Parameter(
    Kind.POLYGONS_OR_RASTER,
    "REFERENCE",
    "Reference",
    "The true buildings, as polygons or a raster, in any CRS. A raster's no data is not assessed.",
)
REPORT = report("One web page with its pictures inside it.")

ASSESS = Declaration(
    parameters=[
        Parameter(
            Kind.POLYGONS_OR_RASTER,
            "INPUT",
            "Result",
            "Polygons, or a mask, probabilities or building ids. A 255 is building unless it is tagged as no data.",
            python_name="result",
        ),
        REFERENCE,
        Parameter(
            Kind.POLYGONS,
            "AOI",
            "Area of interest",
            "Only what lies within these polygons is assessed. They may be in any CRS.",
            optional=True,
        ),
        Rules,
        MaskReading,
        REPORT,
        table("One row for each figure."),
        Parameter(
            Kind.RASTER_OUTPUT,
            "OUTPUT_ERRORS",
            "Error raster",
            "0 ground, 1 true, 2 false, 3 missed, 255 not assessed.",
        ),
        Parameter(Kind.POLYGON_OUTPUT, "OUTPUT", "Tagged buildings", "Each building as matched, false or missed."),
    ],
    figures=[Figure(measure.name, measure.label) for measure in MEASURES.values()],
    body=_assess,
    command="assess",
    command_text=_rounded_figures,
    command_needs_output=False,
)


@python_function(ASSESS)
def assess(
    result: File | Extraction,
    reference: File,
    *,
    aoi: File | None = None,
    output: File | None = None,
    output_report: File | None = None,
    output_table: File | None = None,
    output_errors: File | None = None,
    feedback: Feedback | None = None,
    **settings: Any,
) -> Figures:
    """Score buildings against a reference.

    `result` may also be what `extract` returned. An undefined ratio is None.
    In QGIS this is `rooftrace:assessaccuracy`.
    """
    layer = _as_layer(result) if isinstance(result, Extraction) else result
    return run_on_files(ASSESS, {**locals(), "result": layer})


def _as_layer(found: Extraction) -> Features:
    rows = [
        Feature(each["id"], to_wkb(as_polygon(each, "A footprint")), each["properties"]["confidence"])
        for each in found.__geo_interface__["features"]
    ]
    return Features("the extraction", found.crs_wkt, rows)
