"""Outlines in OpenStreetMap's whole units, checked as they are written: snapping and rounding may spoil them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...geometry.polygons import area
from ...geometry.wkb import multipolygon_wkb, polygons_from_wkb, to_wkb
from ...io.vector.repair import collect, flat_polygons, holds_point, is_valid, lines_in, overlaying, parse, unite
from .document import Position

# In those units. A crumb is about a quarter of a square metre.
_GAPS = (1.5, 3, 6, 12)
_CRUMB_AREA = 2500
_LITTLE_ENDIAN = 1


class OsmOutline:
    """Polygons as open rings of positions, the outer ring first."""

    def __init__(self, polygons: Sequence[Sequence[np.ndarray]]) -> None:
        cleaned = ([_without_repeats(ring) for ring in polygon] for polygon in polygons)
        self.parts = [[ring for ring in part if len(ring) > 2] for part in cleaned if len(part[0]) > 2]
        self.positions = {position for part in self.parts for ring in part for position in ring}
        self.geometry = parse(multipolygon_wkb([to_wkb([np.array(ring) for ring in part]) for part in self.parts]))

    def fits(self, neighbours: Sequence[OsmOutline]) -> bool:
        """Whether it is valid, and meets its neighbours only at common nodes and along the sides between them."""
        if not self.parts or not is_valid(self.geometry):
            return False
        for neighbour in neighbours:
            common = self.geometry.Intersection(neighbour.geometry)
            is_overlap = common.GetDimension() == 2 and not common.IsEmpty()
            meeting = {point for line in lines_in(common) for point in line.GetPoints()}
            if is_overlap or not meeting <= self.positions & neighbour.positions:
                return False
        return True


def fit_outline(drawn: OsmOutline, neighbours: Sequence[OsmOutline]) -> OsmOutline | None:
    """`drawn`, or the least change of it that fits. None if nothing is left of it."""
    with overlaying():
        return next((outline for outline in _attempts(drawn, neighbours) if outline.fits(neighbours)), None)


def _attempts(drawn: OsmOutline, neighbours: Sequence[OsmOutline]) -> Iterator[OsmOutline]:
    if len(drawn.parts) == 1 or all(part.GetArea() > _CRUMB_AREA for part in drawn.geometry):
        yield drawn
    own = flat_polygons(drawn.geometry.Clone())
    taken = unite(neighbour.geometry for neighbour in neighbours)
    yield _rounded(own.Difference(taken), taken, drawn.positions)
    for gap in _GAPS:
        # The shared walls are given up, and so is whatever is thin enough for rounding to turn it inside out.
        rest = own.Difference(taken.Buffer(2 * gap, 1)).Buffer(-gap, 1).Simplify(gap / 2)
        yield _rounded(rest, taken, set())


def _rounded(geometry: Any, taken: Any, kept: set[Position]) -> OsmOutline:
    """A vertex that is not among the `kept` goes to the nearest whole position that is clear of `taken`."""

    def place(point: np.ndarray) -> Position:
        x, y = np.rint(point).astype(int).tolist()
        if (x, y) in kept:
            return x, y
        around = sorted(itertools.product((x - 1, x, x + 1), (y - 1, y, y + 1)), key=lambda at: np.hypot(*(at - point)))
        return next((at for at in around if not holds_point(taken, *at)), (x, y))

    parts = [
        part
        for part in polygons_from_wkb(bytes(collect([geometry]).ExportToIsoWkb(_LITTLE_ENDIAN)))
        if area(part) > _CRUMB_AREA
    ]
    return OsmOutline([[np.array(list(map(place, ring))) for ring in part] for part in parts])


def _without_repeats(ring: np.ndarray) -> list[Position]:
    """Snapping and rounding bring vertices together. JOSM would report the repeats, and the spikes that they leave.

    >>> _without_repeats(np.array([[0, 0], [5, 0], [5, 0], [5, 5], [7, 7], [5, 5], [0, 0]]))
    [(0, 0), (5, 0), (5, 5)]
    """
    kept: list[Position] = []
    for x, y in ring.tolist():
        if kept[-2:-1] == [(x, y)]:
            kept.pop()
        elif kept[-1:] != [(x, y)]:
            kept.append((x, y))
    while len(kept) > 2 and kept[-1] in kept[:2]:
        kept = kept[:-1] if kept[-1] == kept[0] else kept[1:-1]
    return kept
