"""Train a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...feedback import Feedback
from ...settings.shared import MaskReading, Reading, Tiling
from ..declaration import Call, Declaration, Figure, File, Kind, Parameter, python_function, run_on_files
from ..declaration.parameters import CRS, EXTENT, IMAGE, SHEETS, TRANSFORM, report
from .settings import Learning


def _train(call: Call) -> dict[str, Any]:
    from ...io.overlay.buildings import read_area, read_buildings
    from .run import train_model

    model_path = call.staged_path("OUTPUT") or ""
    report_path = call.staged_path("OUTPUT_REPORT")
    no_progress = call.feedback.part(0, 0)
    buildings = read_buildings(call.polygons_or_raster("REFERENCE"), MaskReading(), no_progress)
    area = read_area(call.features("MAPPED_AREA"), no_progress) if call.is_set("MAPPED_AREA") else None
    return train_model(
        call.raster_request(),
        buildings,
        model_path,
        call.feedback,
        staging=call.staging,
        area=area,
        learning=call.settings(Learning),
        report=report_path,
    ).figures()


def _verdict(figures: Mapping[str, Any]) -> str:
    scores = "IoU {IOU_BEFORE:.3f} to {IOU_AFTER:.3f}, F1 {F1_BEFORE:.3f} to {F1_AFTER:.3f}".format_map(figures)
    return f"{'Better' if figures['IMPROVED'] else 'No better, so the model answers as before'}: {scores}."


TRAIN = Declaration(
    parameters=[
        IMAGE,
        Parameter(
            Kind.POLYGONS,
            "REFERENCE",
            "Mapped buildings",
            "One polygon per building, in any CRS. They need not cover the whole image.",
        ),
        Parameter(
            Kind.POLYGONS,
            "MAPPED_AREA",
            "Completely mapped area",
            "Within these polygons, whatever is not mapped is taught as no building. Draw them also around things "
            "that are mistaken for roofs. Elsewhere, only the ground among mapped buildings is taught.",
            optional=True,
        ),
        replace(EXTENT, help="Only this rectangle is learned from. Leave empty for the whole raster."),
        *SHEETS,
        CRS,
        TRANSFORM,
        Learning,
        Reading,
        Tiling,
        Parameter(
            Kind.FILE_OUTPUT,
            "OUTPUT",
            "Model",
            "One file that holds the whole network. Save it, to use it on other images of the same kind.",
            file_filter="ONNX files (*.onnx)",
        ),
        report("One web page with the verdict, and pictures from before and after."),
    ],
    hidden=["TILE_SIZE"],
    figures=[
        Figure("IMPROVED", "Whether the model is better", bool),
        Figure("IOU_BEFORE", "IoU on the blocks that were kept back, before"),
        Figure("IOU_AFTER", "IoU on the blocks that were kept back, after"),
        Figure("F1_BEFORE", "Per-building F1 on the blocks that were kept back, before"),
        Figure("F1_AFTER", "Per-building F1 on the blocks that were kept back, after"),
        Figure("SHIFT_EAST", "Shift from the map to the roofs, east (m)"),
        Figure("SHIFT_NORTH", "Shift from the map to the roofs, north (m)"),
        Figure("BUILDING_COUNT", "Number of buildings learned from"),
    ],
    body=_train,
    command="train",
    command_text=_verdict,
)


@python_function(TRAIN)
def train(
    image: File | Sequence[File] | np.ndarray,
    reference: File,
    output: File,
    *,
    mapped_area: File | None = None,
    output_report: File | None = None,
    extent: Sequence[float] | None = None,
    crs: str = "",
    transform: Any = None,
    feedback: Feedback | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """Teach the network your own town, from a map of part of it.

    `image` may also be an array (rows, columns, bands), and `reference`, which needs 20 buildings, a raster of them.
    The output's name ends in .onnx, and it is for `extract(model=...)`. In QGIS this is `rooftrace:trainmodel`.
    """
    return run_on_files(TRAIN, locals())
