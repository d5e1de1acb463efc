"""Layers in, figures and files out."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace

from ...feedback import Feedback
from ...io.formats import raster_driver
from ...io.overlay.buildings import Layer, read_area, read_buildings
from ...io.staging import Staging
from ...io.vector.rows import Features
from ...io.vector.writer import require_driver, write_features
from ...reports.markup import write_text
from ...runtime.translation import tr
from ...settings.shared import MaskReading
from .assessment import TAG_FIELDS, Assessment, evaluate
from .frame import frame_of
from .report import assessment_report, assessment_table
from .rules import Rules


@dataclass(frozen=True)
class AssessmentFiles:
    """The files that are wanted."""

    report: str | os.PathLike[str] | None = None
    table: str | os.PathLike[str] | None = None
    errors: str | os.PathLike[str] | None = None
    polygons: str | os.PathLike[str] | None = None


def run_assessment(
    layers: tuple[Layer, Layer],
    aoi: str | os.PathLike[str] | Features | None,
    rules: Rules,
    reading: MaskReading,
    outputs: AssessmentFiles,
    staging: Staging,
    feedback: Feedback,
    *,
    names: tuple[str, str] = ("", ""),
) -> Assessment:
    """Assess the first layer against the second, and write the outputs through `staging`."""
    if outputs.errors:
        raster_driver(os.fspath(outputs.errors))
    if outputs.polygons:
        require_driver(os.fspath(outputs.polygons))
    staging.protect(layer for layer in (*layers, aoi) if isinstance(layer, (str, os.PathLike)))
    staged = {name: staging.path_for(path, vector=name == "polygons") for name, path in vars(outputs).items() if path}
    area = None if aoi is None else read_area(aoi, feedback.part(0, 0))
    result = read_buildings(layers[0], reading, feedback.part(0, 0.1))
    reference = read_buildings(layers[1], MaskReading(source_pixel_m=reading.source_pixel_m), feedback.part(0.1, 0.2))
    staging.protect([*result.files, *reference.files, *(area.files if area else ())])
    result, reference = (replace(layer, name=name or layer.name) for layer, name in zip((result, reference), names))
    frame = frame_of(result, reference, area.shapes if area else None, rules, feedback.part(0.2, 0.2))
    counts = {"found": len(result.ids), "mapped": len(reference.ids)}
    feedback.info(tr("Comparing {found:,} footprints with {mapped:,} buildings.", **counts))
    for note in frame.notes:
        feedback.warn(note)
    assessment = evaluate(frame, rules, feedback.part(0.2, 0.9), errors_path=staged.get("errors"))
    if "report" in staged:
        write_text(staged["report"], assessment_report(assessment))
    if "table" in staged:
        write_text(staged["table"], assessment_table(assessment))
    if "polygons" in staged:
        write_features(staged["polygons"], frame.grid.crs_wkt, TAG_FIELDS, assessment.tagged(), feedback=feedback)
    feedback.check_cancelled()
    feedback.progress(1)
    return assessment
