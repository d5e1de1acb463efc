"""Extract buildings in this view: one click, no dialog."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    Qgis,
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsReferencedRectangle,
)

from ...core.runtime.translation import tr
from .background import BackgroundRun, show_message
from .layers import best_image, drawn_layers, may_be_image


def image_in_view(canvas: Any) -> Any:
    """The top image or web layer that is drawn in the canvas's extent, or None."""
    settings = canvas.mapSettings()

    def is_drawn(layer: Any) -> bool:
        # The view is taken to the layer's CRS, since a layer of the whole world has no extent in a local one.
        view = settings.outputExtentToLayerExtent(layer, canvas.extent())
        return layer.isInScaleRange(canvas.scale()) and view.intersects(layer.extent())

    return best_image([layer for layer in drawn_layers(canvas) if may_be_image(layer) and is_drawn(layer)])


def extract_in_view(iface: Any) -> BackgroundRun | None:
    """Start Extract buildings with its defaults. The footprints arrive as a temporary layer."""
    canvas, bar = iface.mapCanvas(), iface.messageBar()
    image = image_in_view(canvas)
    if image is None:
        text = tr("No image is in view. Add an aerial or satellite image or web layer, tick it, and zoom to it.")
        show_message(bar, text, Qgis.MessageLevel.Warning)
        return None
    name = image.name()
    parameters = {
        "INPUT": image.id(),
        "EXTENT": QgsReferencedRectangle(canvas.extent(), canvas.mapSettings().destinationCrs()),
        "OUTPUT": QgsProcessingOutputLayerDefinition(QgsProcessing.TEMPORARY_OUTPUT, QgsProject.instance()),
        "OUTPUT_MASK": None,
    }
    return BackgroundRun(
        "extractbuildings",
        parameters,
        bar,
        tr("Extracting buildings from {layer}…", layer=name),
        lambda outputs: tr("Found {count:,} buildings in {layer}.", count=outputs["BUILDING_COUNT"], layer=name),
    )
