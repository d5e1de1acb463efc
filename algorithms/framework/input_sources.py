"""All that a run reads, so that none of its outputs is written over it."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsVectorLayer,
)

from ...core.redaction import file_name, redact

_PLAIN_VALUES = ("boolean", "number", "distance", "enum", "field", "string", "crs", "band")
# Of these folders only the rasters are read, and they are protected as they are opened.
_SHEET_FOLDERS = ("raster", "multilayer", "file")


def unwrap(value: Any, context: Any) -> Any:
    """A parameter's layer or text, without "Selected features only", expressions and a model's wrappers."""
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        return unwrap(value.sink, context)
    if isinstance(value, QgsProperty):
        return unwrap(value.value(context.expressionContext(), "")[0], context)
    if isinstance(getattr(value, "source", None), QgsProperty):
        return unwrap(value.source, context)
    return value


def loaded_layer(value: Any, context: Any) -> Any:
    """The layer that an unwrapped value is or names, or None. No file is opened."""
    if isinstance(value, str):
        return QgsProcessingUtils.mapLayerFromString(value, context, False) if value else None
    return value if isinstance(value, QgsMapLayer) else None


def shown_name(layer: Any) -> str:
    """Its name, unless QGIS has cut that out of the key at the end of its address."""
    is_secret = layer.name() in layer.source() and layer.name() not in redact(layer.source())
    return file_name(layer.source()) if is_secret else layer.name()


def input_sources(algorithm: Any, parameters: Mapping[str, Any], context: Any) -> Iterator[str]:
    """The source strings of every parameter that may name a layer or a file."""
    for definition in algorithm.parameterDefinitions():
        if definition.isDestination() or definition.type() in _PLAIN_VALUES:
            continue
        given = unwrap(parameters.get(definition.name()), context)
        for value in (unwrap(each, context) for each in (given if isinstance(given, (list, tuple)) else [given])):
            if definition.type() in _SHEET_FOLDERS and isinstance(value, str) and os.path.isdir(value):
                continue
            if (layer := loaded_layer(value, context)) is not None:
                yield from _layer_sources(layer, context, set())
            elif isinstance(value, str):
                yield value


def _layer_sources(layer: Any, context: Any, seen: set[str]) -> Iterator[str]:
    """Its own source, and those of the layers that are joined to it or that a virtual layer queries."""
    seen.add(layer.id())
    if layer.providerType() != "memory":
        yield layer.source()
    if isinstance(layer, QgsVectorLayer):
        used = [join.joinLayerId() for join in layer.vectorJoins()] + [each.layerId() for each in layer.dependencies()]
        for other in (loaded_layer(key, context) for key in used if key not in seen):
            if other is not None:
                yield from _layer_sources(other, context, seen)
