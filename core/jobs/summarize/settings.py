"""What a user can choose."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from ...settings.fields import Settings, setting


class CellShape(Enum):
    SQUARE = "Squares"
    HEXAGON = "Hexagons"


@dataclass(frozen=True)
class SummarySettings(Settings):
    shape: CellShape = setting(
        CellShape.SQUARE, "GRID", "Grid, where there are no zones", "The shape of its cells.", advanced=False
    )
    cell_m: float = setting(
        250.0,
        "CELL_SIZE",
        "Cell size (m)",
        "The distance on the ground between opposite sides of a cell.",
        minimum=1,
        maximum=1_000_000,
        advanced=False,
    )
    storey_m: float = setting(
        3.0,
        "STOREY_HEIGHT",
        "Height of a storey (m)",
        "Gives the floor area of buildings that have a height but no field 'storeys'.",
        minimum=1,
        maximum=20,
    )
