from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingOutputBoolean,
    QgsProcessingOutputNumber,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFileDestination,
)

from ...core.jobs.training.settings import Learning
from ...core.runtime.translation import tr, translatable
from ...core.settings.shared import MaskReading, Reading, Tiling
from ..framework.algorithm import Algorithm, Group
from ..framework.invocation import Call
from ..framework.parameters import POLYGONS, image_input, sheet_inputs

_FIGURES = {
    "IOU_BEFORE": translatable("IoU on the blocks that were kept back, before"),
    "IOU_AFTER": translatable("IoU on the blocks that were kept back, after"),
    "F1_BEFORE": translatable("Per-building F1 on the blocks that were kept back, before"),
    "F1_AFTER": translatable("Per-building F1 on the blocks that were kept back, after"),
    "SHIFT_EAST": translatable("Shift from the map to the roofs, east (m)"),
    "SHIFT_NORTH": translatable("Shift from the map to the roofs, north (m)"),
    "BUILDING_COUNT": translatable("Number of buildings learned from"),
}


class TrainModel(Algorithm):
    identifier = "trainmodel"
    title = "Train a model"
    summary = (
        "Teaches the network your own town from the buildings that you have mapped already, in a few minutes. "
        "Choose it when Extract buildings misses or misdraws your roofs, and give its model to Extract buildings as "
        "your own ONNX model.\n\n"
        "It needs 20 buildings, and does better with hundreds. The map may be partial, a few metres off and a little "
        "out of date. Some blocks are kept back, and the report says whether the model is better on them."
    )
    toolbox_group = Group.EXTRACT
    keywords = "learn,teach,fine-tune,adapt,deep learning,neural network,onnx,ai"
    page = "training"

    def declare(self) -> None:
        self.addParameter(image_input())
        self.add(
            QgsProcessingParameterFeatureSource("REFERENCE", tr("Mapped buildings"), [POLYGONS]),
            "One polygon per building, in any CRS. They need not cover the whole image.",
        )
        self.add(
            QgsProcessingParameterFeatureSource("MAPPED_AREA", tr("Completely mapped area"), [POLYGONS], optional=True),
            "Within these polygons, whatever is not mapped is taught as no building. Draw them also around things "
            "that are mistaken for roofs. Elsewhere, only the ground among mapped buildings is taught.",
        )
        self.add(
            QgsProcessingParameterExtent("EXTENT", tr("Extent"), optional=True),
            "Only this rectangle is learned from. Leave empty for the whole raster.",
        )
        for parameter in sheet_inputs():
            self.addParameter(parameter)
        self.add_settings(Learning, Reading, Tiling, without=["TILE_SIZE"])
        self.add(
            QgsProcessingParameterFileDestination("OUTPUT", tr("Model"), tr("ONNX files (*.onnx)")),
            "One file that holds the whole network. Save it, to use it on other images of the same kind.",
        )
        self.add(
            QgsProcessingParameterFileDestination(
                "OUTPUT_REPORT", tr("Report"), tr("HTML files (*.html)"), optional=True
            ),
            "One web page with the verdict, and pictures from before and after.",
        )
        self.addOutput(QgsProcessingOutputBoolean("IMPROVED", tr("Whether the model is better")))
        for name, label in _FIGURES.items():
            self.addOutput(QgsProcessingOutputNumber(name, tr(label)))

    def execute(self, call: Call) -> dict[str, Any]:
        from ...core.io.overlay.buildings import read_buildings
        from ...core.jobs.training.run import train_model

        def polygons(name: str) -> Any:
            return read_buildings(call.features(name), MaskReading(), call.feedback.part(0, 0))

        model = call.staging.path_for(call.destination("OUTPUT") or "")
        report = call.staging.path_for(path) if (path := call.destination("OUTPUT_REPORT")) else None
        learning, reference = call.settings(Learning), polygons("REFERENCE")
        area = polygons("MAPPED_AREA") if call.is_set("MAPPED_AREA") else None
        job = call.job()
        return train_model(
            job, reference, model, call.feedback, staging=call.staging, area=area, learning=learning, report=report
        ).figures()
