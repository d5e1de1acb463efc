"""What a user can choose."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from ...settings.fields import Settings, setting


class Mode(Enum):
    """The shapes to draw. The values are the labels."""

    RIGHT_ANGLES = "Right angles"
    DIAGONALS = "Right angles and diagonals"
    ANY_ANGLE = "Any angle (simplify only)"
    CIRCLES = "Circles for tanks, right angles for the rest"


@dataclass(frozen=True)
class RegularizeSettings(Settings):
    """How outlines are squared."""

    mode: Mode = setting(
        Mode.RIGHT_ANGLES,
        "MODE",
        "Shapes",
        "The shapes to draw. A wall at a clearly different angle keeps that angle in every mode.",
        advanced=False,
    )
    tolerance_m: float = setting(
        1.5,
        "TOLERANCE",
        "Tolerance (m)",
        "No outline moves farther than this. For outlines traced from a raster, give three to five pixels.",
        minimum=0.01,
        maximum=100,
        advanced=False,
    )
    align: bool = setting(
        True,
        "ALIGN",
        "Align close neighbours",
        "Give the same direction to buildings that stand close together and nearly have it already.",
    )

    @classmethod
    def for_pixels(cls, pixel_m: float) -> RegularizeSettings:
        """The settings for outlines traced from pixels of this size."""
        usual = min(max(5 * pixel_m, 1.0), cls.tolerance_m)
        return cls(tolerance_m=min(max(usual, 3 * pixel_m), 100))


def reach_m(settings: RegularizeSettings) -> float:
    """Polygons whose bounding boxes are farther apart than this never influence each other."""
    return 2 * settings.tolerance_m
