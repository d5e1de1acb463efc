"""A run's footprints in a working file, so that memory does not grow with their number."""

from __future__ import annotations

import itertools
import os
from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np
from osgeo import ogr

from ...feedback import Feedback
from ...footprints.attributes import RECORD, FootprintTable
from ...geometry.boxes import meet_box
from ...geometry.wkb import multipolygon_wkb
from ..grid import Box, Grid
from .blobs import Blobs
from .layers import burn_numbered
from .trimming import trim_overlaps


class FootprintStore:
    """Numbers footprints from 1. They wait in a nameless file beside `path`. Once all are in, any thread may read."""

    def __init__(self, path: str, crs_wkt: str) -> None:
        self.crs_wkt = crs_wkt
        self.count = 0
        self.area_m2 = 0.0
        self._tables = Blobs(folder=os.path.dirname(path))
        self.close = self._tables.close
        # Only this much of each table is in memory: its box and its last id.
        self._boxes = array("d")
        self._last_ids = array("q", [0])

    def add(self, table: FootprintTable, feedback: Feedback, *, may_overlap: bool = False) -> None:
        """Store the footprints. If they `may_overlap` those stored before, they give way."""
        if may_overlap and len(table):
            table = trim_overlaps(table, (shape for _, shape in self.near(table.box)), feedback)
        if len(table):
            self._tables.append(table.records.tobytes() + table.wkb)
            self.count += len(table)
            self.area_m2 = sum(table.areas_m2.tolist(), self.area_m2)
            self._boxes.extend(table.box)
            self._last_ids.append(self.count)

    def rows(self) -> Iterator[tuple[bytes, list[Any]]]:
        """All the footprints, by id."""
        for number in range(len(self._tables)):
            yield from self._table(number).rows(self._last_ids[number] + 1)

    def near(self, box: Box) -> Iterator[tuple[int, bytes]]:
        """The id and WKB of each footprint whose own box meets `box`."""
        for number in np.flatnonzero(meet_box(np.reshape(self._boxes, (-1, 4)), box)).tolist():
            table = self._table(number)
            numbered = enumerate(table.shapes(), self._last_ids[number] + 1)
            yield from itertools.compress(numbered, meet_box(table.records["box"], box))

    def paint(self, grid: Grid, *, ids: bool = False) -> np.ndarray:
        """1 where there is a footprint (uint8), or its id (int32)."""
        numbered = list(self.near(grid.box()))
        if numbered and not ids:
            numbered = [(1, multipolygon_wkb([shape for _, shape in numbered]))]
        painted = burn_numbered(((number, ogr.CreateGeometryFromWkb(shape)) for number, shape in numbered), grid)
        return painted if ids else painted.astype(np.uint8)

    def _table(self, number: int) -> FootprintTable:
        content = self._tables[number]
        records = np.frombuffer(content, RECORD, self._last_ids[number + 1] - self._last_ids[number])
        return FootprintTable(records, content[records.nbytes :])
