"""The project's layers: which of them is imagery, and where a result goes in the list."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsLayerTree, QgsProject, QgsRasterLayer, QgsVectorLayer, QgsWkbTypes

_RESULT = "rooftrace/result"
# A raster drawn in any other way is more likely heights, classes or an index.
_PICTURE_RENDERERS = ("multibandcolor", "singlebandcolordata", "singlebandgray")


def mark_as_result(layer: Any) -> None:
    """So that it is never offered as the image. The mark is saved with the project."""
    layer.setCustomProperty(_RESULT, True)


def _is_result(layer: Any) -> bool:
    return layer is not None and layer.customProperty(_RESULT) in (True, "true")


def may_be_image(layer: Any) -> bool:
    """Whether it is a raster file or web layer that Rooftrace did not make."""
    return isinstance(layer, QgsRasterLayer) and layer.isValid() and not _is_result(layer)


def drawn_layers(canvas: Any) -> list[Any]:
    """Top first. A group that is rendered as one, which QGIS can do from 3.24, gives its members."""

    def members(layer: Any) -> list[Any]:
        if not hasattr(layer, "childLayers"):
            return [layer]
        return [member for child in reversed(layer.childLayers()) for member in members(child)]

    return [member for layer in canvas.layers() for member in members(layer)]


def is_drawn_as_picture(layer: Any) -> bool:
    """Whether a raster is drawn in its own colours or in grey."""
    return bool(layer.renderer() and layer.renderer().type() in _PICTURE_RENDERERS)


def best_image(layers: list[Any]) -> Any:
    """The first of `layers` that is drawn as a picture, else the first that may be one, else None."""
    rasters = [layer for layer in layers if may_be_image(layer)]
    pictures = list(filter(is_drawn_as_picture, rasters))
    return next(iter(pictures or rasters), None)


def best_reference(layers: list[Any]) -> Any:
    """The first layer of polygons that Rooftrace did not make, else None. A raster may be a photograph."""
    vectors = (layer for layer in layers if isinstance(layer, QgsVectorLayer) and not _is_result(layer))
    return next((layer for layer in vectors if layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry), None)


def _node(layer: Any) -> Any:
    return (layer.project() or QgsProject.instance()).layerTreeRoot().findLayer(layer.id())


def untick(layer: Any) -> None:
    """Hide the layer, if it is in a project."""
    if (node := _node(layer)) is not None:
        node.setItemVisibilityChecked(False)


def move_below_outlines(layer: Any) -> None:
    """Move a raster beneath the vector results that directly follow it. QGIS loads outputs in no set order."""
    if (node := _node(layer)) is None:
        return
    group = node.parent()
    siblings = group.children()
    start = end = siblings.index(node) + 1
    for sibling in siblings[start:]:
        below = sibling.layer() if QgsLayerTree.isLayer(sibling) else None
        if not (isinstance(below, QgsVectorLayer) and _is_result(below)):
            break
        end += 1
    if end > start:
        group.insertChildNode(end, node.clone())
        group.removeChildNode(node)
