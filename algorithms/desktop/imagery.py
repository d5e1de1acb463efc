"""The imagery that the canvas shows."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from qgis.core import Qgis, QgsCoordinateTransform, QgsCsException, QgsGeometry, QgsProject

from ...core.errors import InputError
from ...core.runtime.translation import tr
from ..framework.project_layers import drawn_layers, is_drawn_as_picture, may_be_image

_COLOUR_TYPES = (Qgis.DataType.ARGB32, Qgis.DataType.ARGB32_Premultiplied)
_GREY_TYPES = (Qgis.DataType.Byte, Qgis.DataType.UInt16)
_SLIVER = 1e-3


class Mosaic(NamedTuple):
    """Layers that can be read as one image, top first, and where in the view they show, in the canvas's CRS."""

    sheets: list[Any]
    shown: Any


def imagery_in_view(canvas: Any) -> list[Mosaic]:
    """Colour before grey, and then top first. Heights, results and what lies hidden beneath other imagery are left out.

    An InputError if there is none.
    """
    view = QgsGeometry.fromRect(canvas.extent())
    rasters = [layer for layer in drawn_layers(canvas) if may_be_image(layer) and layer.isInScaleRange(canvas.scale())]
    parts = {layer.id(): _part_in_view(layer, canvas) for layer in rasters}
    rasters = [layer for layer in rasters if parts[layer.id()].area() > 0]
    pictures = sorted(filter(_is_picture, rasters), key=lambda layer: not _has_colour(layer))
    # A map of the whole world beneath other imagery is there for orientation.
    pictures[1:] = [layer for layer in pictures[1:] if "type=xyz" not in layer.source()]

    kinds: dict[tuple[Any, ...], list[Any]] = {}
    for layer in pictures:
        kinds.setdefault(_kind(layer), []).append(layer)
    mosaics = []
    left = view
    for layers in kinds.values():
        before = left
        sheets: list[Any] = []
        for layer in layers:
            rest = left.difference(parts[layer.id()])
            if left.area() - rest.area() > _SLIVER * parts[layer.id()].area() or any(map(_may_have_gaps, sheets)):
                sheets.append(layer)
                left = rest
        if sheets:
            mosaics.append(Mosaic(sheets, before.difference(left) if left.area() else before))
    if mosaics:
        return mosaics
    text = tr("No image is in view. Add an aerial or satellite image or web layer, tick it, and zoom to it.")
    if rasters:
        remark = tr(
            "{layer} looks like heights or classes. If it is an image, use the dialog.", layer=rasters[0].name()
        )
        text = f"{text} {remark}"
    raise InputError(text)


def _part_in_view(layer: Any, canvas: Any) -> Any:
    """In the canvas's CRS. The view is taken to the layer's first, as the whole world has no extent in a local one."""
    view = canvas.mapSettings().outputExtentToLayerExtent(layer, canvas.extent())
    common = view.intersect(layer.extent())
    if common.isEmpty():
        return QgsGeometry()
    part = QgsGeometry.fromRect(common).densifyByCount(8)
    try:
        part.transform(
            QgsCoordinateTransform(layer.crs(), canvas.mapSettings().destinationCrs(), QgsProject.instance())
        )
    except QgsCsException:
        return QgsGeometry()
    return part.intersection(QgsGeometry.fromRect(canvas.extent()))


def _has_colour(layer: Any) -> bool:
    return bool(layer.bandCount() >= 3 or layer.dataProvider().dataType(1) in _COLOUR_TYPES)


def _is_picture(layer: Any) -> bool:
    """A single band of fractions, or of numbers that may be negative, holds heights."""
    is_drawn_as_one = is_drawn_as_picture(layer)
    return is_drawn_as_one and (_has_colour(layer) or layer.dataProvider().dataType(1) in _GREY_TYPES)


def _may_have_gaps(layer: Any) -> bool:
    return bool(layer.dataProvider().sourceHasNoDataValue(1) or layer.bandCount() in (2, 4))


def _kind(layer: Any) -> tuple[Any, ...]:
    """The same for the sheets of one survey."""
    if layer.providerType() != "gdal" or not layer.crs().isValid():
        return (layer.id(),)
    bands = layer.bandCount(), layer.dataProvider().dataType(1)
    return layer.crs().toWkt(), *bands, round(math.log2(layer.rasterUnitsPerPixelX()))
