"""The ids that GeoJSON keeps beside a feature's attributes, and which GDAL shows only as feature numbers."""

from __future__ import annotations

import itertools
import json
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

from osgeo import gdal

from ...errors import InputError
from ...feedback import Feedback
from ..formats import split_options
from ..gdal_calls import open_dataset, reading
from .layers import open_layer
from .rows import Features, Field, Rereadable, free_name
from .text_tables import first_text

_SAMPLED_FEATURES = 256


def with_own_ids(layer: Features, path: str, feedback: Feedback) -> Features:
    """With the features' ids as a first field, `id` if that name is free, provided that the file `path` has any."""
    dataset, opened = open_layer(path)
    driver = dataset.GetDriver().ShortName
    if not driver.startswith("GeoJSON") or not _has_own_ids(opened, path):
        return layer
    altered = _altered_ids(dataset.GetDescription(), feedback) if driver == "GeoJSON" else {}
    name = free_name("id", [each.name.lower() for each in layer.fields])
    records = Rereadable(
        lambda: (each._replace(values=[altered.get(each.id, each.id), *each.values]) for each in layer.records)
    )
    return replace(layer, fields=[Field(name, int), *layer.fields], records=records)


def _has_own_ids(layer: Any, path: str) -> bool:
    with reading(path):
        first = list(itertools.islice(iter(layer.GetNextFeature, None), _SAMPLED_FEATURES))
        column = layer.FindFieldIndex("id", True)
        # GDAL numbers the features by a property `id`, and makes a field of ids that are no such numbers.
        if not first or (column >= 0 and str(first[0].GetField(column)) == str(first[0].GetFID())):
            return False
    file, options = split_options(path)
    written = _first_json_feature(file)
    if written is not None and ("id" in written or "subset" in options or column >= 0):
        return isinstance(written.get("id"), int) and written["id"] >= 0
    return any(feature.GetFID() != position for position, feature in enumerate(first))


def _first_json_feature(file: str) -> dict[str, Any] | None:
    """As it stands in the text, where ids from 0 differ from no ids. None if it cannot be had."""
    with suppress(InputError, ValueError):
        text = first_text(file)[0]
        members = re.search(r'"features"\s*:\s*\[', text)
        return json.JSONDecoder().raw_decode(text, text.index("{", members.end() if members else 0))[0]
    return None


def _altered_ids(file: str, feedback: Feedback) -> dict[int, int | None]:
    """By feature number, the ids that differ from it: GDAL makes up a number for one that is missing or repeats."""
    dataset, altered = open_dataset(file, gdal.OF_VECTOR, options=["NATIVE_DATA=YES"]), {}
    with reading(file):
        for feature in dataset.GetLayer(0):
            feedback.check_cancelled()
            written = json.loads(feature.GetNativeData() or "{}").get("id")
            if written != feature.GetFID():
                altered[feature.GetFID()] = written if isinstance(written, int) else None
    return altered
