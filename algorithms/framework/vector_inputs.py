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
from ...core.io.sources import is_query, locate, split_options
from ...core.io.vector.rows import Feature, Features, Rereadable, as_number, confidence_index
from ...core.runtime.translation import tr
from .attributes import core_field, plain_value
from .input_sources import loaded_layer, shown_name, unwrap
from .parameters import crs_wkt

_MIXED = (0, 7)
_ONE_LAYER = (".shp", ".geojson", ".json", ".geojsonl", ".fgb", ".csv", ".tab", ".mif")


def read_parameter(given: Any, source: Any, name: str, context: Any, feedback: Feedback) -> Features:
    """The layer that the user gave for the parameter `name`. `source` is QGIS's view of it, if it has one."""
    from ...core.io.vector.geojson import as_written
    from ...core.io.vector.opening import has_ending, is_text_table
    from ...core.io.vector.reader import check_whole, read_features

    value = unwrap(given, context)
    layer = loaded_layer(value, context)
    text = layer.source() if layer is not None else value if isinstance(value, str) else ""
    file = "" if layer is not None and layer.providerType() not in ("ogr", "delimitedtext") else locate(text).file
    if not os.path.exists(file):
        return _features(source, layer, name, feedback)
    # With its layer's name and its filter. Another provider's options mean nothing to GDAL.
    path, options = split_options(text)
    is_for_gdal = path == file or path.startswith("/vsi")
    named = text if options or is_for_gdal else file
    is_typed = isinstance(value, str) and not _is_in_project(layer, context)
    is_whole = not isinstance(given, QgsProcessingFeatureSourceDefinition) or not (
        given.selectedFeaturesOnly or given.featureLimit >= 0 or getattr(given, "filterExpression", "")
    )
    lacks_geometry = source is None or source.wkbType() == QgsWkbTypes.Type.NoGeometry
    is_better_read_by_core = has_ending(file, ".osm", ".pbf") or (is_typed and value == file and is_text_table(file))
    if is_whole and (lacks_geometry or is_better_read_by_core):
        return read_features(named, feedback)
    is_chosen = "layername" in options or "layerid" in options or is_query(options.get("subset", ""))
    if is_for_gdal and not is_chosen and not has_ending(path, *_ONE_LAYER):
        _mind_other_layers(path, refuse=is_typed, feedback=feedback)
    features = _features(source, layer, name, feedback)
    if not has_ending(file, ".osm") and (is_for_gdal or is_text_table(file)):
        check_whole(named, feedback)
    with suppress(InputError):
        if not features.crs_wkt and features.declared_type % 1000 in _MIXED:
            # QGIS gives no CRS to a layer that it cannot draw.
            features = replace(features, crs_wkt=read_features(named).crs_wkt)
        if Qgis.QGIS_VERSION_INT < 33000 and any(field.kind is datetime for field in features.fields):
            features = _with_time_zones(features, read_features(named.partition("|subset=")[0], feedback))
    return as_written(features, file, feedback) if has_ending(file, ".geojson", ".json", ".geojsonl") else features


def _is_in_project(layer: Any, context: Any) -> bool:
    return layer is not None and context.project() is not None and context.project().mapLayer(layer.id()) is not None


def _with_time_zones(shown: Features, stored: Features) -> Features:
    """An older QGIS drops the zone of every time in a file. Those that were not edited get theirs back."""
    zoned = {
        (record.id, field.name): value
        for record in stored.records
        for field, value in zip(stored.fields, record.values)
        if field.kind is datetime and value
    }

    def restored(record: Feature) -> Feature:
        pairs = ((zoned.get((record.id, field.name)), value) for field, value in zip(shown.fields, record.values))
        values = [full if full and value and full.startswith(value) else value for full, value in pairs]
        return record._replace(values=values)

    return replace(shown, records=Rereadable(lambda: map(restored, shown.records)))


def _mind_other_layers(file: str, *, refuse: bool, feedback: Feedback) -> None:
    """QGIS takes the first layer of a file. Who gave a path has not seen which that is."""
    from ...core.io.vector.opening import layer_names, several_layers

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
    if source is None:
        raise InputError(tr("The layer for {name} cannot be opened. Check its path and format.", name=name))
    confidence = confidence_index(source.fields().names())

    def each(request: Any) -> Iterator[Any]:
        # A pass that is under way has its own copy of the layer, but a new one would find it gone.
        if layer is not None and sip.isdeleted(layer):
            raise InputError(tr("The layer for {name} was removed during the run. Add it and run again.", name=name))
        # Valid or not, whatever the user's setting. A selection's features end with their source, which this holds.
        for feature in source.getFeatures(request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks):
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
    keys = [] if layer is None else layer.primaryKeyAttributes()
    return Features(
        (source.sourceName() if layer is None else shown_name(layer)) or name,
        _wkt(source.sourceCrs()),
        Rereadable(partial(read, False)),
        fields=[core_field(field, partial(read_values, index)) for index, field in enumerate(source.fields())],
        records=Rereadable(partial(read, True)),
        count=count if count >= 0 else None,
        declared_type=iso_type(int(source.wkbType())),
        key=source.fields()[keys[0]].name() if len(keys) == 1 else "",
    )
