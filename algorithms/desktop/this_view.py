"""Extract buildings in this view: one click, no dialog, and all views into one layer."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateTransform,
    QgsFeature,
    QgsGeometry,
    QgsProcessing,
    QgsProject,
    QgsReferencedRectangle,
    QgsVectorLayer,
)

from ...core.errors import RooftraceError
from ...core.runtime.translation import tr
from ..framework.footprint_fields import is_change_layer
from ..framework.lasting_crs import detach_crs
from ..framework.project_layers import mark_as_result
from ..framework.styles import footprints
from .background import BackgroundRun, show_message
from .editing import buffer
from .imagery import Mosaic, imagery_in_view
from .settings import chosen_network

_OF_VIEWS = "rooftrace/of_views"
_CARRIED = ("confidence", "regularized", "at_edge")
_MAPPED_SHARE = 0.3
"""A building of which more than this is covered by the layer's polygons is mapped already."""


def extract_in_view(iface: Any) -> ViewExtraction | None:
    """Start Extract buildings on all the imagery in view, with the model of the settings page."""
    try:
        return ViewExtraction(iface.mapCanvas(), iface.messageBar())
    except RooftraceError as error:
        show_message(iface.messageBar(), str(error), Qgis.MessageLevel.Warning)
        return None


class ViewExtraction:
    """One run for each kind of imagery in view. The last to end reports on them all."""

    def __init__(self, canvas: Any, bar: Any) -> None:
        mosaics = imagery_in_view(canvas)
        network = chosen_network()
        edited = _edited_layer(canvas)
        self._edited_id = edited.id() if edited is not None else ""
        self._names = ", ".join(sheet.name() for mosaic in mosaics for sheet in mosaic.sheets[:3])
        self._names += ", …" * any(mosaic.sheets[3:] for mosaic in mosaics)
        self._found = 0
        self._added = 0
        self._extended_name = ""
        self._runs: list[BackgroundRun] = []
        crs = canvas.mapSettings().destinationCrs()
        for mosaic in mosaics:
            # Of a mosaic's sheets the last one shows.
            bottom, *others = (sheet.id() for sheet in reversed(mosaic.sheets))
            parameters = {
                "INPUT": bottom,
                "SHEETS": others or None,
                "EXTENT": QgsReferencedRectangle(canvas.extent(), crs),
                "AOI": None if mosaic is mosaics[0] else _as_layer(mosaic, crs),
                "MODEL": network.model,
                "FAST": network.fast,
                "LARGE": network.large,
                "OUTPUT": QgsProcessing.TEMPORARY_OUTPUT,
                "OUTPUT_MASK": None,
            }
            text = tr("Extracting buildings from {layer}…", layer=mosaic.sheets[0].name())
            self._runs.append(BackgroundRun("extractbuildings", parameters, bar, text, partial(self._take, bar)))

    @property
    def is_running(self) -> bool:
        return any(run.is_running for run in self._runs)

    def _take(self, bar: Any, outputs: dict[str, Any]) -> str:
        found = outputs["OUTPUT"]
        self._found += found.featureCount()
        target = QgsProject.instance().mapLayer(self._edited_id)
        if target is None or not target.isEditable():
            target = _earlier_layer()
        try:
            added = None if target is None else _add_unmapped(found, target)
        except RooftraceError as error:
            show_message(bar, f"{error} {tr('The buildings are in a new layer.')}", Qgis.MessageLevel.Warning)
            added = None
        if added is None:
            add_to_project(found)
            self._added += found.featureCount()
        else:
            self._added += added
            self._extended_name = target.name()
        return "" if self.is_running else self._summary()

    def _summary(self) -> str:
        text = tr("Found {count:,} buildings in {layer}.", count=self._found, layer=self._names)
        if not self._extended_name:
            return text
        return f"{text} " + tr(
            "Added {added:,} to {layer}; {skipped:,} were mapped already.",
            added=self._added,
            layer=self._extended_name,
            skipped=self._found - self._added,
        )


def _as_layer(mosaic: Mosaic, crs: Any) -> Any:
    layer = QgsVectorLayer("MultiPolygon", "view", "memory")
    layer.setCrs(crs)
    feature = QgsFeature()
    feature.setGeometry(QgsGeometry.collectGeometry(buffer.polygons_of(mosaic.shown)))
    layer.dataProvider().addFeatures([feature])
    return layer


def _edited_layer(canvas: Any) -> Any:
    """The selected layer if it is being edited, or else the only layer of polygons that is."""
    layers = QgsProject.instance().mapLayers().values()
    edited = [each for each in layers if buffer.has_polygons(each) and each.isEditable() and not is_change_layer(each)]
    if canvas.currentLayer() in edited:
        return canvas.currentLayer()
    return edited[0] if len(edited) == 1 else None


def _earlier_layer() -> Any:
    layers = QgsProject.instance().layerTreeRoot().layerOrder()
    return next((each for each in layers if each.isValid() and each.customProperty(_OF_VIEWS) in (True, "true")), None)


def add_to_project(layer: Any) -> None:
    """A new layer of footprints, which later views add to. It goes to the top, where no other layer hides it."""
    layer.setName(tr("Building footprints"))
    detach_crs(layer)
    footprints(layer)
    mark_as_result(layer)
    layer.setCustomProperty(_OF_VIEWS, True)
    QgsProject.instance().addMapLayer(layer, False)
    node = QgsProject.instance().layerTreeRoot().insertLayer(0, layer)
    # The legend explains the colours, and the panel shows it only upon a change.
    node.setExpanded(False)
    node.setExpanded(True)


def _add_unmapped(found: Any, target: Any) -> int:
    """Returns how many were added. They give way to what is mapped."""
    to_target = QgsCoordinateTransform(found.crs(), target.crs(), QgsProject.instance())
    buildings = []
    for feature in found.getFeatures():
        shape = buffer.transformed(feature.geometry(), to_target)
        rest = buffer.without(shape, list(buffer.shapes_in(target, shape.boundingBox()).values()))
        if rest.area() > (1 - _MAPPED_SHARE) * shape.area():
            buildings.append((rest, {name: feature[name] for name in _CARRIED}))
    if buildings:
        with buffer.saved_unless_edited(target, tr("Extract buildings in this view")):
            buffer.add_buildings(target, buildings)
    return len(buildings)
