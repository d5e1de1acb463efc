"""How outputs look when they arrive on the canvas. A style that the user has saved with a result wins over ours."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any, Callable

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsContrastEnhancement,
    QgsCoordinateReferenceSystem,
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMemoryProviderUtils,
    QgsMultiBandColorRenderer,
    QgsPalettedRasterRenderer,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRendererCategory,
    QgsRuleBasedRenderer,
    QgsSingleBandGrayRenderer,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtXml import QDomDocument

from ...core.io.formats import OWN_STYLE
from ...core.io.vector.rows import Field
from ...core.jobs.changes.tags import ACCEPTED, REJECTED
from ...core.runtime.translation import tr, translatable
from ...core.tiles.tile import RGB
from .attributes import qgis_fields
from .footprint_fields import (
    LOW_CONFIDENCE,
    REVIEW,
    column,
    is_footprint_layer,
    keep_fields_true,
    likely_merge,
    note_usual_size,
)
from .lasting_crs import detach_crs
from .project_layers import mark_as_result, move_below_outlines, untick

Style = Callable[[Any], None]
"""Takes the loaded layer."""

_FOOTPRINT_COLOUR = "#ffd400"
_VIRIDIS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
_MAX_CLASSES = 10_000

# QGIS holds only the C++ half of a post-processor; without these references the style would be lost.
_waiting: set[_Styler] = set()


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style) -> None:
        super().__init__()
        self._style = style

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        _waiting.discard(self)
        detach_crs(layer)
        if not load_users_style(layer):
            self._style(layer)
        if self._style is not picture:
            mark_as_result(layer)
        outputs = context.layersToLoadOnCompletion().values()
        if self._style is MASK and any(each.layerTypeHint == QgsProcessingUtils.LayerHint.Vector for each in outputs):
            untick(layer)  # The outlines show the same buildings, and leave the roofs to be seen.
        if isinstance(layer, QgsRasterLayer):
            move_below_outlines(layer)
        layer.triggerRepaint()


def style_on_load(context: Any, output: str, style: Style) -> None:
    """Have `output` styled when QGIS loads it, if it does."""
    # Asking for the details of a layer that is not to be loaded would add it to the project.
    if context.willLoadLayerOnCompletion(output):
        styler = _Styler(style)
        _waiting.add(styler)
        context.layerToLoadOnCompletionDetails(output).setPostProcessor(styler)


def outline_symbol(colour: str, *, fill_opacity: int = 45) -> Any:
    """An outline with a light fill, through which the roof still shows."""
    fill = "{},{},{},{}".format(*QColor(colour).getRgb()[:3], fill_opacity)
    return QgsFillSymbol.createSimple(
        {"color": fill, "outline_color": colour, "outline_width": "0.4", "joinstyle": "miter"}
    )


def outlines(colour: str, *, fill_opacity: int = 45) -> Style:
    """Every polygon as `outline_symbol` draws it."""
    return lambda layer: layer.setRenderer(QgsSingleSymbolRenderer(outline_symbol(colour, fill_opacity=fill_opacity)))


def cased_symbol(colour: str) -> Any:
    """No fill, and a dark edge by which the line shows on a white roof too."""
    symbol = outline_symbol(colour, fill_opacity=0)
    symbol.symbolLayer(0).setStrokeWidth(0.55)
    casing = symbol.symbolLayer(0).clone()
    casing.setStrokeColor(QColor(0, 0, 0, 170))
    casing.setStrokeWidth(0.95)
    symbol.insertSymbolLayer(0, casing)
    return symbol


def rule_renderer(rules: Iterable[tuple[str, Any, str]]) -> Any:
    """Of rules given as (condition, symbol, label).

    It holds only rules that QGIS made. Python is not told when QGIS deletes one of Python's making, and later writes
    into the freed memory, which can crash QGIS.
    """
    renderer = QgsRuleBasedRenderer(QgsFillSymbol())
    root = renderer.rootRule()
    root.removeChildAt(0)
    for condition, symbol, label in rules:
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, condition, label).clone())
    return renderer


def footprints(layer: Any) -> None:
    """Yellow, but for those that were reviewed or are doubtful. Our fields will follow any edit."""
    keep_fields_true(layer)
    note_usual_size(layer)
    if not is_footprint_layer(layer):
        layer.setRenderer(QgsSingleSymbolRenderer(cased_symbol(_FOOTPRINT_COLOUR)))
        return
    # Not a column reference, since the field comes only with the first verdict.
    verdict = f"coalesce(attribute('{REVIEW}'), '')"
    is_unsure = f"coalesce({column(layer, 'confidence')} < {LOW_CONFIDENCE}, false)"
    is_open = f"{verdict} NOT IN ('{ACCEPTED}', '{REJECTED}')"
    rules = [
        ("ELSE", _FOOTPRINT_COLOUR, tr("Building")),
        (f"{is_open} AND {is_unsure}", "#ff3b30", tr("Low confidence")),
        (f"{is_open} AND NOT {is_unsure} AND {likely_merge(layer)}", "#ff5cf0", tr("May be several buildings")),
        (f"{verdict} = '{ACCEPTED}'", "#35e065", tr("Accepted")),
        (f"{verdict} = '{REJECTED}'", "#a0a0a0", tr("Rejected")),
    ]
    layer.setRenderer(rule_renderer((condition, cased_symbol(colour), label) for condition, colour, label in rules))


def categories(field: str, legend: Mapping[str, tuple[str, str, int]]) -> Style:
    """Polygons by a field's value: (colour, translatable label, opacity of the fill from 0 to 255)."""

    def style(layer: Any) -> None:
        entries = [
            QgsRendererCategory(value, outline_symbol(colour, fill_opacity=opacity), tr(label))
            for value, (colour, label, opacity) in legend.items()
        ]
        layer.setRenderer(QgsCategorizedSymbolRenderer(field, entries))

    return style


def classes(legend: Mapping[int, tuple[str, str]], *, opacity: float = 0.4) -> Style:
    """A raster's values as (colour, translatable label). Other values are transparent."""

    def style(layer: Any) -> None:
        entry = QgsPalettedRasterRenderer.Class
        entries = [entry(value, QColor(colour), tr(label)) for value, (colour, label) in legend.items()]
        layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, entries))
        layer.renderer().setOpacity(opacity)

    return style


def ramp(limits: tuple[float, float] | None = None) -> Style:
    """Viridis between `limits`, or over the bulk of the values. A raster of several bands keeps QGIS's style."""

    def style(layer: Any) -> None:
        if layer.bandCount() > 1:
            return
        low, high = limits or layer.dataProvider().cumulativeCut(1, 0.01, 0.99, sampleSize=250_000)
        values = [low + (high - low) * step / (len(_VIRIDIS) - 1) for step in range(len(_VIRIDIS))]
        colours = QgsColorRampShader(low, high)
        item = QgsColorRampShader.ColorRampItem
        colours.setColorRampItemList([item(at, QColor(colour), f"{at:.3g}") for at, colour in zip(values, _VIRIDIS)])
        shader = QgsRasterShader(low, high)
        shader.setRasterShaderFunction(colours)
        renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
        renderer.setClassificationMin(low)
        renderer.setClassificationMax(high)
        layer.setRenderer(renderer)

    return style


def picture(layer: Any) -> None:
    """Values from 0 to 1 in their own colours. QGIS would take the first band for red, and it is blue."""
    provider = layer.dataProvider()

    def stretch() -> Any:
        enhancement = QgsContrastEnhancement(provider.dataType(1))
        enhancement.setContrastEnhancementAlgorithm(
            QgsContrastEnhancement.ContrastEnhancementAlgorithm.StretchToMinimumMaximum
        )
        enhancement.setMinimumValue(0)
        enhancement.setMaximumValue(1)
        return enhancement

    # A band's name is such as "Band 3: red".
    numbers = {provider.generateBandName(n).rpartition(": ")[2]: n for n in range(1, layer.bandCount() + 1)}
    if all(role.value in numbers for role in RGB):
        renderer = QgsMultiBandColorRenderer(provider, *(numbers[role.value] for role in RGB))
        renderer.setRedContrastEnhancement(stretch())
        renderer.setGreenContrastEnhancement(stretch())
        renderer.setBlueContrastEnhancement(stretch())
    else:
        renderer = QgsSingleBandGrayRenderer(provider, 1)
        renderer.setContrastEnhancement(stretch())
    layer.setRenderer(renderer)


def ids(count: int) -> Style:
    """The values 1 to `count`, each in a hue far from that of the next. Too many for a legend get a ramp."""
    if count > _MAX_CLASSES:
        return ramp((1, count))
    hues = {value: QColor.fromHsv(value * 137 % 360, 200, 255).name() for value in range(1, count + 1)}
    return classes({value: (hue, str(value)) for value, hue in hues.items()})


def lines(layer: Any) -> None:
    """Thin, and in one colour."""
    layer.setRenderer(QgsSingleSymbolRenderer(QgsLineSymbol.createSimple({"color": "#00e5ff"})))


MASK = classes({1: ("#ff00ff", translatable("Building"))}, opacity=0.35)


def style_as_qml(style: Callable[[Any], None], fields: Iterable[Field], geometry_type: int) -> str:
    """What `style` makes of a layer with these fields and this ISO type of geometry."""
    kind = QgsWkbTypes.Type(geometry_type)
    layer = QgsMemoryProviderUtils.createMemoryLayer("", qgis_fields(fields), kind, QgsCoordinateReferenceSystem())
    style(layer)
    document = QDomDocument()
    layer.exportNamedStyle(document)
    return document.toString()


def load_users_style(layer: Any) -> bool:
    """Apply the style that the user has saved for this layer's file or table. Returns whether there is one."""
    if layer.providerType() == "memory":
        return False
    if os.path.isfile(layer.styleURI()):
        return layer.loadNamedStyle(layer.styleURI())[1]
    if not isinstance(layer, QgsVectorLayer):
        return False
    count, _ids, _names, descriptions, _error = layer.listStylesInDatabase()
    # Those of other tables come after the layer's own.
    is_saved = any(each != OWN_STYLE for each in descriptions[: max(count, 0)])
    return is_saved and layer.loadDefaultStyle()[1]
