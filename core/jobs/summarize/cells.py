"""A grid of squares or hexagons over the buildings."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...geometry.ragged import ranges
from ...geometry.wkb import to_wkb
from ...io.overlay.pairing import centre_metric
from ...io.overlay.shapes import Shapes
from ...runtime.translation import tr
from .settings import CellShape, SummarySettings

_MAX_CELLS_PER_BUILDING = 8
_CELLS_ALWAYS_ALLOWED = 1_000_000


class _Lattice(NamedTuple):
    """Cells whose corners are whole numbers of a step across and a step up, so that neighbours share them exactly."""

    step: tuple[float, float]
    """In cell sizes."""
    corners: list[tuple[int, int]]
    """Of the cell in row 0 and column 0. Each column lies two steps east of the last."""
    row_steps: int
    odd_row_shift: int


_LATTICES = {
    CellShape.SQUARE: _Lattice((0.5, 1), [(0, 0), (2, 0), (2, 1), (0, 1)], 1, 0),
    CellShape.HEXAGON: _Lattice((0.5, 0.5 / math.sqrt(3)), [(1, 0), (2, 1), (2, 3), (1, 4), (0, 3), (0, 1)], 3, 1),
}


def cells_over(buildings: Shapes, settings: SummarySettings, feedback: Feedback) -> Shapes:
    """The cells that a building's box may reach, row by row from the north. The grid starts at the CRS's origin."""
    if buildings.box is None:
        return Shapes([], buildings.crs_wkt)
    lattice = _LATTICES[settings.shape]
    metres_per_unit = np.linalg.norm(centre_metric(buildings.box, buildings.crs_wkt, 1.0), axis=1)
    step = settings.cell_m * np.array(lattice.step) / metres_per_unit
    boxes = buildings.boxes[buildings.areas > 0] / np.tile(step, 2)
    corners = np.array(lattice.corners)

    def outlines() -> Iterator[list[bytes]]:
        for column, row in _reached(boxes, lattice):
            feedback.check_cancelled()
            origin = (2 * column + row % 2 * lattice.odd_row_shift, row * lattice.row_steps)
            yield [to_wkb([(corners + origin) * step])]

    return Shapes.from_parts(outlines(), buildings.crs_wkt)


def _reached(boxes: np.ndarray, lattice: _Lattice) -> np.ndarray:
    """The distinct (column, row) of the cells whose boxes meet any of `boxes`, which are in steps."""
    west, south, east, north = boxes.T
    height = max(y for _, y in lattice.corners)
    first_rows = np.floor((south - height) / lattice.row_steps).astype(np.int64) + 1
    row_stops = np.ceil(north / lattice.row_steps).astype(np.int64)
    count = ((row_stops - first_rows) * np.ceil((east - west) / 2 + 1)).sum()
    if count > max(_CELLS_ALWAYS_ALLOWED, _MAX_CELLS_PER_BUILDING * len(boxes)):
        raise InputError(
            tr(
                "The buildings would be cut into about {count:,.0f} pieces. Raise CELL_SIZE, and check that the "
                "layer holds buildings and is assigned its real CRS.",
                count=count,
            )
        )
    box, rows = ranges(first_rows, row_stops)
    shifts = rows % 2 * lattice.odd_row_shift
    first_columns = np.floor((west[box] - shifts) / 2).astype(np.int64)
    column_stops = np.ceil((east[box] - shifts) / 2).astype(np.int64)
    entry, columns = ranges(first_columns, column_stops)
    # Complex numbers sort by their real part first.
    cells = np.unique(-rows[entry] + 1j * columns)
    return np.column_stack([cells.imag, -cells.real]).astype(np.int64)
