"""What the algorithms that lay one layer over another share: their inputs, documents and styles."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsProcessing,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMapLayer,
    QgsRendererCategory,
)

from ...core.runtime.translation import tr
from ..framework.invocation import Call
from ..framework.parameters import POLYGONS, set_help
from ..framework.styles import Style, outline_symbol

if TYPE_CHECKING:
    from ...core.io.overlay.buildings import Layer


def buildings_input(name: str, label: str, help: str) -> Any:
    """A parameter for polygons or a raster."""
    kinds = [POLYGONS, QgsProcessing.SourceType.TypeRaster]
    return set_help(QgsProcessingParameterMapLayer(name, tr(label), types=kinds), help)


def reference_input() -> Any:
    """The parameter REFERENCE."""
    help = "The true buildings, as polygons or a raster, in any CRS. A raster's no data is not assessed."
    return buildings_input("REFERENCE", "Reference", help)


def document_outputs(table_help: str) -> list[Any]:
    """The parameters OUTPUT_REPORT and OUTPUT_TABLE."""
    documents = (
        ("OUTPUT_REPORT", "Report", "HTML files (*.html)", "One web page with its pictures inside it."),
        ("OUTPUT_TABLE", "Table", "CSV files (*.csv)", table_help),
    )
    return [
        set_help(QgsProcessingParameterFileDestination(name, tr(label), tr(kinds), optional=True), help)
        for name, label, kinds, help in documents
    ]


def layer_name(call: Call, name: str) -> str:
    """As the user sees it; empty for a file that QGIS cannot open."""
    if raster := call.raster_layer(name):
        return raster.name
    layer = call.value("Layer", name)
    return "" if layer is None else layer.name()


def buildings_layer(call: Call, name: str) -> Layer:
    """A parameter that takes polygons or a raster, for the core."""
    if call.raster_layer(name):
        return call.raster_source(name)
    # Of a file that QGIS cannot open, the core can say what is wrong.
    return call.features(name) if call.value("Source", name) is not None else call.value("String", name)


def categories(field: str, legend: Mapping[str, tuple[str, str, int]]) -> Style:
    """Polygons by a field's value: (colour, translatable label, opacity of the fill from 0 to 255)."""

    def style(layer: Any) -> None:
        entries = [
            QgsRendererCategory(value, outline_symbol(colour, fill_opacity=opacity), tr(label))
            for value, (colour, label, opacity) in legend.items()
        ]
        layer.setRenderer(QgsCategorizedSymbolRenderer(field, entries))

    return style
