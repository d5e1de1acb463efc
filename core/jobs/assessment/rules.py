"""The choices that an assessment leaves to its user."""

from __future__ import annotations

from dataclasses import dataclass

from ...settings.fields import Settings, setting


@dataclass(frozen=True)
class Rules(Settings):
    """What counts as a building and as a match."""

    min_area_m2: float = setting(
        0.0,
        "MIN_AREA",
        "Smallest building that counts (m²)",
        "Smaller shapes are neither matched, false nor missed. Their pixels still count.",
        minimum=0,
        advanced=False,
    )
    min_iou: float = setting(
        0.5,
        "MATCH_IOU",
        "IoU that a match must exceed",
        "Two buildings match if the area they share, over the area of both together, is above this.",
        minimum=0,
        maximum=0.99,
    )
    boundary_m: float = setting(
        1.0,
        "BOUNDARY_WIDTH",
        "Width of the band for boundary IoU (m)",
        "Rounded to whole pixels, and at least one.",
        minimum=0,
        maximum=10,
    )
    cell_m: float = setting(
        0.5,
        "CELL_SIZE",
        "Pixel size for two polygon layers (m)",
        "The pixel measures and the error raster use this size when neither layer is a raster.",
        minimum=0.05,
        maximum=30,
    )
