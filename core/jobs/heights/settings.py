"""What a user can choose, and the fields that are added."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from ...settings.fields import Settings, setting

HEIGHT_FIELDS: dict[str, type] = {
    "height_m": float,
    "highest_m": float,
    "ground_m": float,
    "storeys": int,
    "volume_m3": float,
    "no_height": bool,
}


class LengthUnit(Enum):
    AUTOMATIC = "As the file says"
    METRES = "Metres"
    FEET = "Feet"
    US_FEET = "US survey feet"
    CENTIMETRES = "Centimetres"
    DECIMETRES = "Decimetres"
    MILLIMETRES = "Millimetres"


@dataclass(frozen=True)
class HeightSettings(Settings):
    storey_m: float = setting(
        3.0,
        "STOREY_HEIGHT",
        "Height of a storey (m)",
        "The number of storeys is the height over this, rounded, and at least 1.",
        minimum=1,
        maximum=20,
        advanced=False,
    )
    min_height_m: float = setting(
        1.5,
        "MIN_HEIGHT",
        "Lowest building (m)",
        "A lower footprint is flagged as having no height. It is likely false, or newer than the surface model.",
        minimum=0,
        maximum=100,
    )
    surface_unit: LengthUnit = setting(
        LengthUnit.AUTOMATIC,
        "SURFACE_UNIT",
        "Unit of the surface model's elevations",
        "If the file names none, feet are assumed where its CRS is in feet, and metres elsewhere.",
    )
    terrain_unit: LengthUnit = setting(
        LengthUnit.AUTOMATIC, "TERRAIN_UNIT", "Unit of the terrain model's elevations", "As for the surface model."
    )
