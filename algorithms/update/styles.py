"""How changes and heights look when they arrive on the canvas."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qgis.core import (
    Qgis,
    QgsEditorWidgetSetup,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsGeometryGeneratorSymbolLayer,
    QgsMapLayerElevationProperties,
    QgsProperty,
    QgsValueMapFieldFormatter,
)
from qgis.PyQt.QtGui import QColor

from ...core.jobs.changes.tags import ACCEPTED, APPLIED, COLOURS, LABELS, REJECTED, Change
from ...core.runtime.translation import tr, translatable
from ..framework.styles import categories, outline_symbol, rule_renderer

_HEIGHT_CLASSES_M = {4.5: "#fde725", 7.5: "#5ec962", 13.5: "#21918c", 30: "#3b528b", None: "#440154"}
_EXTRUSION = 'coalesce("height_m", 0)'
_FILL_OPACITY = {Change.UNCHANGED: 0, Change.OUTSIDE: 90}

edited_map_style = categories(
    "edit",
    {
        "added": (COLOURS[Change.NEW], translatable("Added"), 70),
        "redrawn": (COLOURS[Change.CHANGED], translatable("Redrawn"), 70),
        "removed": (COLOURS[Change.GONE], translatable("Removed"), 70),
        "": (COLOURS[Change.UNCHANGED], translatable("As it was"), 0),
    },
)


def changes_style(layer: Any) -> None:
    """By `change`, with the likeliest on top of the map and of the attribute table. `review` gets a list."""
    legend = {change.value: (COLOURS[change], LABELS[change], _FILL_OPACITY.get(change, 70)) for change in Change}
    categories("change", legend)(layer)
    renderer = layer.renderer()
    changed = renderer.categoryIndexForValue(Change.CHANGED.value)
    symbol = outline_symbol(COLOURS[Change.CHANGED], fill_opacity=70)
    symbol.appendSymbolLayer(_old_outline())
    renderer.updateCategorySymbol(changed, symbol)
    renderer.setOrderBy(QgsFeatureRequest.OrderBy([QgsFeatureRequest.OrderByClause("rank", False, True)]))
    renderer.setOrderByEnabled(True)
    table = layer.attributeTableConfig()
    table.setSortExpression('coalesce("rank", 1e9)')
    layer.setAttributeTableConfig(table)
    caption = """ "rank" || '. ', "change" """
    if layer.fields().lookupField("found_id") < 0:
        caption += """, ' ' || round(100 * "confidence") || ' %', ': ' || "reason" """
    layer.setDisplayExpression(f"concat({caption})")
    choices = [{value: value} for value in (ACCEPTED, REJECTED, APPLIED)]
    empty = {tr("not reviewed"): QgsValueMapFieldFormatter.NULL_VALUE}
    layer.setEditorWidgetSetup(
        layer.fields().lookupField("review"), QgsEditorWidgetSetup("ValueMap", {"map": [empty, *choices]})
    )


def _old_outline() -> Any:
    """Dashed, beside the proposed one."""
    generator = QgsGeometryGeneratorSymbolLayer.create({"geometryModifier": 'try(geom_from_wkt("old_wkt"))'})
    generator.setSubSymbol(
        QgsFillSymbol.createSimple(
            {"style": "no", "outline_color": "#ffffff", "outline_style": "dash", "outline_width": "0.4"}
        )
    )
    return generator


def heights_style(layer: Any) -> None:
    """Coloured by height on the map, and extruded in the 3D view."""
    low = 0.0
    rules = [('"no_height"', "#ff2d2d", tr("No height: likely false"), 60)]
    for high, colour in _HEIGHT_CLASSES_M.items():
        below = f' AND "height_m" < {high}' if high else ""
        label = tr("{low:g} to {high:g} m", low=low, high=high) if high else tr("Over {low:g} m", low=low)
        rules.append((f'NOT "no_height" AND "height_m" >= {low}{below}', colour, label, 170))
        low = high or low
    rules.append(('"height_m" IS NULL', "#909090", tr("No data"), 0))
    drawn = [(when, outline_symbol(colour, fill_opacity=opacity), label) for when, colour, label, opacity in rules]
    layer.setRenderer(rule_renderer(drawn))
    # Some builds of QGIS have no 3D view.
    with suppress(ImportError):
        _extrude(layer)
    if Qgis.QGIS_VERSION_INT >= 32600:
        profile = layer.elevationProperties()
        key = QgsMapLayerElevationProperties.Property.ExtrusionHeight
        profile.setExtrusionEnabled(True)
        profile.dataDefinedProperties().setProperty(key, QgsProperty.fromExpression(_EXTRUSION))


def _extrude(layer: Any) -> None:
    from qgis import _3d, core

    # In qgis.core from QGIS 4.2.
    material = (getattr(core, "QgsPhongMaterialSettings", None) or _3d.QgsPhongMaterialSettings)()
    symbol = _3d.QgsPolygon3DSymbol()
    material.setDiffuse(QColor("#e8dcc8"))
    material.setAmbient(QColor("#6b6358"))
    material.setSpecular(QColor("#000000"))
    (getattr(symbol, "setMaterialSettings", None) or symbol.setMaterial)(material)
    # On the terrain, whatever Z the footprints carry.
    symbol.setAltitudeClamping(
        Qgis.AltitudeClamping.Terrain if hasattr(Qgis, "AltitudeClamping") else _3d.Qgs3DTypes.AltClampTerrain
    )
    symbol.setEdgesEnabled(True)
    keys = type(symbol).Property
    key = keys.ExtrusionHeight if hasattr(keys, "ExtrusionHeight") else keys.PropertyExtrusionHeight
    properties = symbol.dataDefinedProperties()
    properties.setProperty(key, QgsProperty.fromExpression(_EXTRUSION))
    symbol.setDataDefinedProperties(properties)
    renderer = _3d.QgsVectorLayer3DRenderer(symbol)
    renderer.setLayer(layer)
    layer.setRenderer3D(renderer)
