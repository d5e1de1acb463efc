"""Any vector source of QGIS as the core's `Features`."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

from qgis.core import (
    Qgis,
    QgsFeatureRequest,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsWkbTypes,
)
from qgis.PyQt import sip

from ...core.errors import InputError
from ...core.feedback import Feedback
from ...core.geometry.wkb import iso_type
from ...core.io.formats import is_query, split_options
from ...core.io.staging.places import locate
from ...core.io.vector.rows import Feature, Features, Rereadable, as_number, confidence_index
from ...core.runtime.translation import tr
from .attributes import core_field, plain_value
from .input_sources import loaded_layer, unwrap
from .parameters import crs_wkt

_CANCEL_EVERY = 256
_MIXED = (0, 7)
_ONE_LAYER = (".shp", ".geojson", ".json", ".geojsonl", ".fgb", ".csv", ".tab", ".mif")


def _every_feature(source: Any, request: Any = None) -> Iterator[Any]:
    """A source's features, valid or not, whatever the user's setting for invalid ones.

    A generator, so that it holds the source: the features of a selection end when their source is freed.
    """
    request = QgsFeatureRequest() if request is None else request
    yield from source.getFeatures(request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)


def read_parameter(given: Any, source: Any, name: str, context: Any, feedback: Feedback) -> Features:
    """The layer that the user gave for the parameter `name`. `source` is QGIS's view of it, if it has one."""
    from ...core.io.vector.geojson_ids import with_own_ids
    from ...core.io.vector.reader import read_features
    from ...core.io.vector.stored_crs import drop_false_degrees
    from ...core.io.vector.text_tables import is_text_table

    value = unwrap(given, context)
    layer = loaded_layer(value, context)
    text = layer.source() if layer is not None else value if isinstance(value, str) else ""
    file = "" if layer is not None and layer.providerType() not in ("ogr", "delimitedtext") else locate(text).file
    # With its layer's name and its filter. Another provider's options mean nothing to GDAL.
    path, options = split_options(text)
    named = text if options else file
    is_path = isinstance(value, str) and os.path.exists(value) and not _is_in_project(layer, context)
    is_whole = not isinstance(given, QgsProcessingFeatureSourceDefinition) or not (
        given.selectedFeaturesOnly or given.featureLimit >= 0 or getattr(given, "filterExpression", "")
    )
    if os.path.exists(file):
        lacks_geometry = source is None or source.wkbType() == QgsWkbTypes.Type.NoGeometry
        if is_whole and (lacks_geometry or (is_path and is_text_table(file))):
            return read_features(named, feedback)
        is_chosen = "layername" in options or "layerid" in options or is_query(options.get("subset", ""))
        if (path == file or path.startswith("/vsi")) and not is_chosen and not path.lower().endswith(_ONE_LAYER):
            is_typed = isinstance(value, str) and not _is_in_project(layer, context)
            _mind_other_layers(path, refuse=is_typed, feedback=feedback)
        if is_whole and is_path and source is not None and _drops_time_zones(source):
            return read_features(named, feedback)
    if source is None:
        raise InputError(tr("The layer for {name} cannot be opened. Check its path and format.", name=name))
    features = drop_false_degrees(_features(source, layer, name, feedback), file, feedback)
    with suppress(InputError):
        if not features.crs_wkt and os.path.exists(file) and features.declared_type % 1000 in _MIXED:
            # QGIS gives no CRS to a layer that it cannot draw.
            features = replace(features, crs_wkt=read_features(named).crs_wkt)
        if file.lower().endswith((".geojson", ".json", ".geojsonl")) and os.path.exists(file):
            return with_own_ids(features, file, feedback)
    return features


def _is_in_project(layer: Any, context: Any) -> bool:
    return layer is not None and context.project() is not None and context.project().mapLayer(layer.id()) is not None


def _drops_time_zones(source: Any) -> bool:
    """An older QGIS reads every time in a file as local time."""
    return Qgis.QGIS_VERSION_INT < 33000 and any(core_field(field).kind is datetime for field in source.fields())


def _mind_other_layers(file: str, *, refuse: bool, feedback: Feedback) -> None:
    """QGIS takes the first layer of a file. Who gave a path has not seen which that is."""
    from ...core.io.vector.layers import layer_names, several_layers

    names = []
    with suppress(InputError):
        names = layer_names(file)
    if len(names) > 1 and refuse:
        raise several_layers(file, names)
    if len(names) > 1:
        feedback.warn(tr("{path} has the layers {names}. Only the first is used.", path=file, names=", ".join(names)))


def _wkt(crs: Any) -> str:
    from ...core.io.gdal_calls import spatial_reference, wkt_of

    # A GeoPackage holds a placeholder where it has no CRS, and QGIS takes that for degrees.
    if not crs.isValid() or crs.description().lower().startswith("undefined"):
        return ""
    # In QGIS 3.44 a temporary layer's CRS keeps only its code once the thread that made it has ended.
    return crs_wkt(crs) or wkt_of(spatial_reference(crs.authid()))


def _features(source: Any, layer: Any, name: str, feedback: Feedback) -> Features:
    confidence = confidence_index(source.fields().names())

    def each(request: Any) -> Iterator[Any]:
        # A pass that is under way has its own copy of the layer, but a new one would find it gone.
        if layer is not None and sip.isdeleted(layer):
            raise InputError(tr("The layer for {name} was removed during the run. Add it and run again.", name=name))
        for number, feature in enumerate(_every_feature(source, request)):
            if number % _CANCEL_EVERY == 0:
                feedback.check_cancelled()
            yield feature

    def read(with_values: bool) -> Iterator[Feature]:
        request = QgsFeatureRequest()
        if not with_values:
            request.setSubsetOfAttributes([] if confidence is None else [confidence])
        for feature in each(request):
            score = as_number(None if confidence is None else plain_value(feature[confidence]))
            values = list(map(plain_value, feature.attributes())) if with_values else ()
            yield Feature(feature.id(), bytes(feature.geometry().asWkb()), score, values)

    def read_values(index: int) -> Iterator[Any]:
        request = QgsFeatureRequest().setSubsetOfAttributes([index]).setFlags(QgsFeatureRequest.Flag.NoGeometry)
        return (plain_value(feature[index]) for feature in each(request))

    count = source.featureCount()
    return Features(
        source.sourceName() or name,
        _wkt(source.sourceCrs()),
        Rereadable(partial(read, False)),
        fields=[core_field(field, partial(read_values, index)) for index, field in enumerate(source.fields())],
        records=Rereadable(partial(read, True)),
        count=count if count >= 0 else None,
        declared_type=iso_type(int(source.wkbType())),
    )
