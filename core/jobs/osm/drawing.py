"""Footprints to outlines in WGS 84 that share their walls, a neighbourhood at a time."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...geometry.boxes import grow_boxes, touching_pairs
from ...geometry.polygons import Polygon
from ...geometry.wkb import polygons_from_wkb
from ...io.ground import Ground, reproject
from ...io.overlay.shapes import Shapes
from ...runtime.translation import tr
from .document import UNITS_PER_DEGREE, Position
from .outlines import OsmOutline, fit_outline
from .walls import share_walls

_ROUNDING_M = 0.05


class Drawer:
    """Draws the buildings that are kept. Those in `trimmed` have these polygons in the place of their own."""

    def __init__(
        self,
        buildings: Shapes,
        is_kept: np.ndarray,
        trimmed: Mapping[int, list[Polygon]],
        snap_m: float,
        feedback: Feedback,
    ) -> None:
        self._buildings = buildings
        self._is_kept = is_kept
        self._trimmed = trimmed
        self._snap_m = snap_m
        self._feedback = feedback
        self._ground = Ground(buildings.crs_wkt)
        # An outline is remembered only until all of its neighbours are drawn.
        self._is_drawn = np.zeros(len(buildings), bool)
        self._open: dict[int, tuple[OsmOutline, list[int]]] = {}

    def draw(self, own: np.ndarray) -> list[tuple[int, OsmOutline]]:
        """The buildings `own` by number, each fitted to those drawn before it. Plain ways come first."""
        if not len(own):
            return []
        to_metres = self._ground.metric(*self._buildings.box_of(own)[:2])
        neighbours = self._neighbours(own, to_metres)
        drafts = self._drafts(sorted(set(neighbours).union(*neighbours.values())), to_metres)
        drawn = []
        for number, others in neighbours.items():
            self._feedback.check_cancelled()
            earlier = [self._open[other][0] for other in others if other in self._open]
            if outline := fit_outline(OsmOutline(drafts[number]), earlier):
                self._open[number] = outline, others
                drawn.append((number, outline))
        self._is_drawn[own] = True
        self._open = {number: each for number, each in self._open.items() if not self._is_drawn[each[1]].all()}
        return sorted(drawn, key=lambda each: sum(map(len, each[1].parts)) > 1)

    def open_positions(self) -> set[Position]:
        """Those that a building which is yet to be drawn may share."""
        return {position for outline, _ in self._open.values() for position in outline.positions}

    def _neighbours(self, own: np.ndarray, to_metres: np.ndarray) -> dict[int, list[int]]:
        """For each building, those that snapping and rounding might bring to touch it."""
        buildings = self._buildings
        reach = (3 * self._snap_m + _ROUNDING_M) * np.abs(np.linalg.inv(to_metres)).max()
        near = buildings.near(tuple(grow_boxes(np.array(buildings.box_of(own)), 2 * reach)))
        near = near[self._is_kept[near]]
        ones, others = near[np.array(touching_pairs(grow_boxes(buildings.boxes[near], reach)))].tolist()
        neighbours: dict[int, list[int]] = {number: [] for number in own.tolist()}
        for one, other in zip(ones + others, others + ones):
            if one in neighbours:
                neighbours[one].append(other)
        return neighbours

    def _drafts(self, numbers: list[int], to_metres: np.ndarray) -> dict[int, list[Polygon]]:
        """The polygons of these buildings in whole units, with their walls shared."""
        polygons = {
            number: self._trimmed.get(number) or polygons_from_wkb(self._buildings.wkb(number)) for number in numbers
        }
        owners, rings = zip(*((number, ring) for number in numbers for part in polygons[number] for ring in part))
        self._feedback.check_cancelled()
        placed = iter(_in_units(share_walls(rings, np.array(owners), to_metres, self._snap_m), self._buildings.crs_wkt))
        return {number: [[next(placed) for _ in part] for part in parts] for number, parts in polygons.items()}


def _in_units(rings: list[np.ndarray], crs_wkt: str) -> list[np.ndarray]:
    degrees = reproject(np.concatenate(rings), crs_wkt, "EPSG:4326")
    if not (np.abs(degrees) <= (360, 90)).all():
        raise InputError(tr("By their CRS some footprints are not on Earth. Assign the layer its real CRS."))
    if np.abs(degrees[:, 0]).min() > 90:
        degrees[:, 0] %= 360  # So that the antimeridian tears no building.
    units = np.rint(degrees * UNITS_PER_DEGREE).astype(np.int64)
    return np.split(units, np.cumsum([len(ring) for ring in rings])[:-1])
