"""What the fields of the buildings say: their heights, and what has changed."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...feedback import Feedback
from ...io.vector.rows import Features, as_number
from ..changes.tags import REJECTED, Change, Reason

COUNTED_CHANGES = (Change.NEW, Change.GONE, Change.CHANGED)
_CHANGES = [change.value for change in Change]
_NO_BUILDINGS = (Reason.PART.value, Reason.UNDERGROUND.value, Reason.NO_BUILDING.value)


@dataclass(frozen=True, eq=False)
class Heights:
    """For each building. NaN is not known."""

    storeys: np.ndarray
    volumes_m3: np.ndarray


@dataclass(frozen=True, eq=False)
class Changes:
    """For each building, whether it stands at the later date, and whether it is each of `COUNTED_CHANGES`."""

    stands: np.ndarray
    has_change: dict[Change, np.ndarray]


def is_layer_of_changes(layer: Features) -> bool:
    """Whether it has a field `change`, and the first value in it is one of ours."""
    tags = (layer.word(record, "change") for record in layer.records)
    return "change" in layer.positions and next(filter(None, tags), Change.UNCHANGED.value) in _CHANGES


def read_changes(layer: Features, ids: np.ndarray, feedback: Feedback) -> Changes:
    """A change that a reviewer rejected did not happen. `ids` are from an earlier pass over the layer."""
    stands = np.zeros(len(ids), bool)
    has_change = {change.value: np.zeros(len(ids), bool) for change in COUNTED_CHANGES}
    for index, record in layer.numbered_records(ids):
        feedback.check_cancelled()
        change, review, reason = (layer.word(record, name) for name in ("change", "review", "reason"))
        absent = Change.NEW if review == REJECTED else Change.GONE
        stands[index] = change != absent.value and reason not in _NO_BUILDINGS
        if change in has_change and review != REJECTED:
            has_change[change][index] = True
    return Changes(stands, {change: has_change[change.value] for change in COUNTED_CHANGES})


def read_heights(
    layer: Features, ids: np.ndarray, areas_m2: np.ndarray, feedback: Feedback, *, height_field: str, storey_m: float
) -> Heights | None:
    """From `height_field`, or else from the fields of Add heights. None if the layer has none of them."""
    named = {"height_m": layer.require_field(height_field, parameter="HEIGHT_FIELD")} if height_field else None
    positions = named or layer.positions
    columns = {name: np.full(len(ids), math.nan) for name in ("height_m", "storeys", "volume_m3")}
    present = [name for name in columns if name in positions]
    # A number of storeys alone says nothing of volumes, and may be anyone's field.
    if present in ([], ["storeys"]):
        return None
    for index, record in layer.numbered_records(ids):
        feedback.check_cancelled()
        for name in present:
            columns[name][index] = as_number(record.values[positions[name]])
    for name in ("height_m", "storeys"):
        # Such as -9999 for no data.
        columns[name][~np.isfinite(columns[name]) | (columns[name] < 0)] = math.nan
    heights_m = columns["height_m"]
    volumes_m3 = columns["volume_m3"] if "volume_m3" in present else heights_m * areas_m2
    if "storeys" in present:
        storeys = columns["storeys"]
    else:
        storeys = np.maximum(np.floor(heights_m / storey_m + 0.5), np.sign(heights_m))
    # Add heights gives no storeys to what it measured and found flat.
    storeys[np.isnan(storeys) & np.isfinite(volumes_m3) & ("storeys" in present)] = 0
    return Heights(storeys, volumes_m3)
