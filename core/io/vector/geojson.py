"""What GDAL makes up for GeoJSON: a CRS where the file names none, and feature numbers in the place of its ids."""

from __future__ import annotations

import itertools
import json
from dataclasses import replace

from osgeo import ogr

from ...feedback import Feedback
from ...runtime.translation import tr
from ..gdal_calls import reading, spatial_reference
from .opening import each_feature, open_layer
from .rows import Features, Field, Rereadable, free_name

_FIRST_FEATURES = 256
_AS_WRITTEN = "NATIVE_DATA=YES"


def as_written(layer: Features, file: str, feedback: Feedback) -> Features:
    """With the ids in `file` as a first field, and without a CRS that is false. Other formats stay as they are."""
    dataset, opened = open_layer(file, _AS_WRITTEN)
    if not dataset.GetDriver().ShortName.startswith("GeoJSON"):
        return layer
    names_crs = json.loads(opened.GetMetadataItem("NATIVE_DATA", "NATIVE_DATA") or "{}").get("crs")
    if not names_crs and _cannot_be_degrees(layer):
        feedback.warn(tr("{name} names no CRS, and its coordinates are not degrees.", name=layer.name))
        layer = replace(layer, crs_wkt="")
    if not _has_own_ids(opened, file):
        return layer
    # GDAL makes up a number for an id that is missing or repeats.
    pairs = ((each.GetFID(), _id_of(each)) for each in each_feature(file, feedback, _AS_WRITTEN))
    altered = {number: written for number, written in pairs if number != written}
    name = free_name("id", layer.positions)
    records = Rereadable(
        lambda: (each._replace(values=[altered.get(each.id, each.id), *each.values]) for each in layer.records)
    )
    return replace(layer, fields=[Field(name, int), *layer.fields], records=records)


def _id_of(feature: ogr.Feature) -> int | None:
    """Of lines of GeoJSON, GDAL keeps no text, and only the number is known."""
    written = json.loads(feature.GetNativeData()).get("id") if feature.GetNativeData() else feature.GetFID()
    return written if isinstance(written, int) else None


def _has_own_ids(layer: ogr.Layer, file: str) -> bool:
    """Ids that are no whole numbers are a field already."""
    with reading(file):
        first = list(itertools.islice(iter(layer.GetNextFeature, None), _FIRST_FEATURES))
    for position, feature in enumerate(first):
        written = _id_of(feature)
        is_made_up = not feature.GetNativeData() and written == position
        if written is not None and not is_made_up and str(feature.items().get("id")) != str(written):
            return True
    return False


def _cannot_be_degrees(layer: Features) -> bool:
    """Small shapes off the globe are more likely degrees with latitude first, which are refused later."""
    if not layer.crs_wkt or not spatial_reference(layer.crs_wkt).IsGeographic():
        return False
    rows = itertools.islice(layer.rows, _FIRST_FEATURES)
    boxes = [ogr.CreateGeometryFromWkb(row.wkb).GetEnvelope() for row in rows if row.wkb]
    is_off_globe = any(max(-west, east) > 360 or max(-south, north) > 91 for west, east, south, north in boxes)
    return is_off_globe and any(east - west > 1 for west, east, _, _ in boxes)
