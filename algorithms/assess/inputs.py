"""What the algorithms that lay one layer over another share: their inputs, documents and styles."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsProcessing,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMapLayer,
    QgsRasterLayer,
    QgsRendererCategory,
    QgsVectorLayer,
)

from ...core.runtime.translation import tr
from ..framework.invocation import Call
from ..framework.parameters import POLYGONS, set_help
from ..framework.styles import Style, outline_symbol

if TYPE_CHECKING:
    from ...core.io.overlay.buildings import Layer


def buildings_input(name: str, label: str, help: str) -> Any:
    kinds = [POLYGONS, QgsProcessing.SourceType.TypeRaster]
    return set_help(QgsProcessingParameterMapLayer(name, tr(label), types=kinds), help)


def reference_input() -> Any:
    help = "The true buildings, as polygons or a raster, in any CRS. A raster's no data is not assessed."
    return buildings_input("REFERENCE", "Reference", help)


def document_outputs(table_help: str) -> list[Any]:
    documents = (
        ("OUTPUT_REPORT", "Report", "HTML files (*.html)", "One web page with its pictures inside it."),
        ("OUTPUT_TABLE", "Table", "CSV files (*.csv)", table_help),
    )
    return [
        set_help(QgsProcessingParameterFileDestination(name, tr(label), tr(kinds), optional=True), help)
        for name, label, kinds, help in documents
    ]


def layer_name(call: Call, name: str) -> str:
    layer = call.value("Layer", name)
    return "" if layer is None else layer.name()


def buildings_layer(call: Call, name: str) -> Layer:
    layer = call.value("Layer", name)
    if isinstance(layer, QgsVectorLayer):
        return call.features(name)
    # Of a file that QGIS cannot open, the core can say what is wrong.
    return call.raster_source(name) if isinstance(layer, QgsRasterLayer) else call.value("String", name)


def categories(field: str, legend: Mapping[str, tuple[str, str, int]]) -> Style:
    """Polygons by a field's value: (colour, translatable label, opacity of the fill from 0 to 255)."""

    def style(layer: Any) -> None:
        entries = [
            QgsRendererCategory(value, outline_symbol(colour, fill_opacity=opacity), tr(label))
            for value, (colour, label, opacity) in legend.items()
        ]
        layer.setRenderer(QgsCategorizedSymbolRenderer(field, entries))

    return style
