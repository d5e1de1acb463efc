"""What a footprint's attributes decide: whether it is exported, and its tags."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from ...feedback import Feedback
from ...io.vector.rows import Features, as_number, is_true
from ...runtime.translation import tr
from ..changes.tags import REJECTED, Change
from .settings import OsmSettings

# OpenStreetMap's height is the top of the building, so Add heights' highest point comes before its median.
_HEIGHT_FIELDS = ("highest_m", "height", "height_m")
_MEASURED_FIELDS = ("highest_m", "height_m")
_MAX_HEIGHT_M = 1000
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2},\d{3}")
_IN_THE_MAP = tuple(change.value for change in Change if change is not Change.NEW)


def read_attributes(
    layer: Features, ids: np.ndarray, settings: OsmSettings, feedback: Feedback
) -> tuple[np.ndarray, np.ndarray]:
    """For each of the features `ids`, whether it is wanted, and its height in metres or NaN."""
    if settings.height_field:
        layer.require_field(settings.height_field, parameter="HEIGHT_FIELD")
    height_field = settings.height_field.lower() or next(filter(layer.positions.__contains__, _HEIGHT_FIELDS), "")
    is_not_new, is_cut = np.zeros((2, len(ids)), bool)
    heights_m = np.full(len(ids), np.nan)
    unusable = []
    for position, feature in layer.numbered_records(ids):
        row = {name: feature.values[place] for name, place in layer.positions.items()}
        if "change" in row and settings.only_new and (row["change"] in _IN_THE_MAP or row.get("review") == REJECTED):
            is_not_new[position] = True
            continue
        is_cut[position] = is_true(row.get("at_edge"))
        height = row.get(height_field)
        if height in (None, "") or (height_field in _MEASURED_FIELDS and is_true(row.get("no_height"))):
            continue
        heights_m[position] = _metres(height)
        if math.isnan(heights_m[position]):
            unusable.append(height)
    if is_not_new.any():
        feedback.info(
            tr(
                "{count:,} features are not tagged new, or were rejected, and are left out. "
                "To keep them, untick ONLY_NEW.",
                count=np.count_nonzero(is_not_new),
            )
        )
    if is_cut.any():
        feedback.warn(
            tr(
                "{count:,} buildings are cut by the image's edge, and are left out. To keep one that is whole, "
                "untick its field at_edge.",
                count=np.count_nonzero(is_cut),
            )
        )
    if unusable:
        feedback.warn(
            tr(
                "{count:,} heights, such as {example!r}, are ambiguous or no building's height in metres, "
                "and are left out. Write them as 12.5.",
                count=len(unusable),
                example=unusable[0],
            )
        )
    return ~(is_not_new | is_cut), heights_m


def _metres(value: Any) -> float:
    """
    >>> [_metres(each) for each in (7, "6,5 m", "tall", "1,200", 9999)]
    [7.0, 6.5, nan, nan, nan]
    """
    text = str(value).strip().removesuffix("m").strip()
    metres = math.nan if _THOUSANDS_OR_DECIMALS.fullmatch(text) else as_number(text)
    return metres if metres < _MAX_HEIGHT_M else math.nan


def tags_of(height_m: float, source: str) -> dict[str, str]:
    """A height that is not above 0 and an empty source get no tag."""
    tags = {"building": "yes"}
    if round(height_m, 1) > 0:
        tags["height"] = f"{round(height_m, 1):g}"
    if source.strip():
        tags["source"] = source
    return tags
