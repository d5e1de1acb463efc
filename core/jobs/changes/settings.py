"""What counts as a change."""

from __future__ import annotations

from dataclasses import dataclass

from ...settings.fields import Settings, setting

UNUSED_SETTINGS = ("THRESHOLD",)
"""Of the network's settings. MIN_CONFIDENCE takes its place."""


@dataclass(frozen=True)
class ChangeRules(Settings):
    """How far two layers may differ before a building counts as changed."""

    max_shift_m: float = setting(
        5.0,
        "MAX_SHIFT",
        "Largest shift between the layers (m)",
        "A constant shift up to this length is estimated and allowed for, and so is one of up to 60 m that leaves no "
        "doubt. 0 compares the layers as they lie.",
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

    def least_change_px(self, building_px: int, pixel_m: float) -> float:
        """What must be added to a building of that many pixels, or lost of it, for it to have changed."""
        return max(self.min_change_m2 / pixel_m**2, self.min_change_share * building_px)


@dataclass(frozen=True)
class UpdateRules(ChangeRules):
    max_shift_m: float = setting(
        5.0,
        "MAX_SHIFT",
        "Largest shift between map and image (m)",
        "Each neighbourhood is lined up within this distance, and a tall roof may lean as far again. Before that, the "
        "whole map may move by up to 60 m. 0 compares them as they lie.",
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


@dataclass(frozen=True)
class ComparisonRules(ChangeRules):
    max_shift_m: float = setting(
        20.0,
        "MAX_SHIFT",
        "Largest shift between the images (m)",
        "The images are lined up within this distance along each axis, and then place by place within 12 m of that. "
        "0 compares them as they lie.",
        minimum=0,
        maximum=100,
    )
    min_confidence: float = setting(
        0.6,
        "MIN_CONFIDENCE",
        "Least confidence of a change",
        "Lower finds more changes, and raises more false alarms.",
        minimum=0.01,
        maximum=0.99,
        advanced=False,
    )
