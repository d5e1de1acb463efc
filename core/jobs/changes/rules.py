"""The tags that buildings get, and what counts as a change."""

from __future__ import annotations

from dataclasses import dataclass

from ...settings.fields import Settings, setting
from .tags import Change as Change

CHANGE_FIELDS: dict[str, type] = {
    "change": str,
    "map_id": int,
    "found_id": int,
    "area_m2": float,
    "added_m2": float,
    "lost_m2": float,
}


@dataclass(frozen=True)
class ChangeRules(Settings):
    """How far two layers may differ before a building counts as changed."""

    max_shift_m: float = setting(
        5.0,
        "MAX_SHIFT",
        "Largest shift between the layers (m)",
        "A constant shift up to this length is estimated and allowed for. 0 compares the layers as they lie.",
        minimum=0,
        maximum=50,
        advanced=False,
    )
    tolerance_m: float = setting(
        1.0,
        "TOLERANCE",
        "Outline tolerance (m)",
        "Differences within this distance of the other outline, such as eaves, are no change.",
        minimum=0,
        maximum=20,
    )
    min_change_m2: float = setting(
        10.0,
        "MIN_CHANGE",
        "Smallest change (m²)",
        "A building has changed if the area added and lost exceeds both this and the share below.",
        minimum=0,
    )
    min_change_share: float = setting(
        0.15,
        "MIN_CHANGE_SHARE",
        "Smallest change, as a share of the building",
        "The area added and lost, over the building's area in the map.",
        minimum=0,
        maximum=10,
    )
