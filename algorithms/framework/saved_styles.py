"""Styles that are stored with a result: ours in a GeoPackage, and the user's, which win."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any, Callable

from qgis.core import QgsCoordinateReferenceSystem, QgsMemoryProviderUtils, QgsVectorLayer, QgsWkbTypes
from qgis.PyQt.QtXml import QDomDocument

from ...core.io.formats import OWN_STYLE
from ...core.io.vector.rows import Field
from .attributes import qgis_fields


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
