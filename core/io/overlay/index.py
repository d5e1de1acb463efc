"""A layer's shapes by place, so that it can be worked on one neighbourhood at a time."""

from __future__ import annotations

import numpy as np

from ..grid import Box, box_around
from .shapes import Shapes


class ShapeIndex:
    """Finds `shapes` by their boxes. A shape's number is its position in the layer, and `ids` are the features'."""

    def __init__(self, shapes: Shapes, ids: np.ndarray) -> None:
        self.shapes = shapes
        self.ids = ids
        self.box = shapes.box
        present = np.flatnonzero(shapes.areas > 0)
        self._from_south = present[np.argsort(shapes.boxes[present, 1], kind="stable")]
        self._south = shapes.boxes[self._from_south, 1]
        self._north_so_far = np.maximum.accumulate(shapes.boxes[self._from_south, 3])

    def __len__(self) -> int:
        return len(self.shapes)

    def box_of(self, numbers: np.ndarray) -> Box:
        """Around these shapes, of which there is at least one and none is empty."""
        return box_around(self.shapes.boxes[numbers].reshape(-1, 2))

    def near(self, box: Box) -> np.ndarray:
        """The numbers, in order, of the shapes whose boxes meet `box`."""
        band = self._from_south[self._north_so_far.searchsorted(box[1]) : self._south.searchsorted(box[3], "right")]
        return np.sort(self.shapes.near(box, band))

    def cells(self, side: float) -> list[np.ndarray]:
        """The numbers of the shapes, grouped by the square of this side that holds their centre, from the north."""
        numbers = np.sort(self._from_south)
        boxes = self.shapes.boxes[numbers]
        column, row = np.floor((boxes[:, :2] + boxes[:, 2:]) / (2 * side)).T
        order = np.lexsort((column, -row))
        starts = np.flatnonzero((np.diff(column[order]) != 0) | (np.diff(row[order]) != 0)) + 1
        return np.split(numbers[order], starts) if len(numbers) else []
