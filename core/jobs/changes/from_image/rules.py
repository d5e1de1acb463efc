"""What a user can choose, and the fields of the layer of changes."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from ....settings.fields import setting
from ..rules import ChangeRules

UPDATE_FIELDS: dict[str, type] = {
    "change": str,
    "confidence": float,
    "rank": int,
    "reason": str,
    "map_id": int,
    "area_m2": float,
    "added_m2": float,
    "lost_m2": float,
}

UNUSED_SETTINGS = ("THRESHOLD",)
"""Of the network's settings. The map's own buildings tell what a roof is."""


class Reason(Enum):
    """Why a building is not judged."""

    NO_DATA = "no data"
    TREES = "trees"
    SHADOW = "shadow"
    CLOUD = "cloud"
    UNCLEAR = "unclear"
    SIZE = "size"


@dataclass(frozen=True)
class UpdateRules(ChangeRules):
    max_shift_m: float = setting(
        5.0,
        "MAX_SHIFT",
        "Largest shift between map and image (m)",
        "Each neighbourhood is lined up within this distance, and a tall roof may lean as far again. "
        "0 compares them as they lie.",
        minimum=0,
        maximum=30,
        advanced=False,
    )
    tolerance_m: float = setting(
        0.75,
        "TOLERANCE",
        "Outline tolerance (m)",
        "Differences within this distance of the other outline, such as eaves, are no change.",
        minimum=0,
        maximum=20,
    )
    min_confidence: float = setting(
        0.2,
        "MIN_CONFIDENCE",
        "Least confidence of a change",
        "Lower finds more changes, and raises more false alarms.",
        minimum=0.01,
        maximum=0.99,
        advanced=False,
    )
    learn: bool = setting(
        False,
        "LEARN",
        "Learn from the map first (minutes longer)",
        "Teaches the network this place from the map's own buildings, as Train a model does.",
        advanced=False,
    )
