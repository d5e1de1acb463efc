"""The two layers of a run: the changes, for review, and the map with all of them made."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ....feedback import Feedback
from ....geometry.polygons import area
from ....geometry.wkb import common_type, dimensions_of, multipolygon_wkb, polygons_from_wkb, to_wkb, type_of
from ....io.overlay.shapes import Shapes
from ....io.vector.blobs import Blobs
from ....io.vector.repair import copy_z_and_m, overlaying, polygon_parts
from ....io.vector.rows import Feature, Features, Row, join_fields, warn_of_renamed
from ..rules import Change
from .ledger import STATES, Entry, Ledger
from .rules import UPDATE_FIELDS, Reason

_SMALLEST_PIECE_SHARE = 0.05
_POLYGON, _CURVE_POLYGON = 3, 10


class UpdateLayers:
    """Both are in the CRS of `existing`, the layer that the ledger's map was read from."""

    def __init__(self, ledger: Ledger, existing: Features, feedback: Feedback) -> None:
        self.ledger, self._existing, self._feedback = ledger, existing, feedback
        self._mapped, self._ranked = ledger.aligned.pixels.mapped, ledger.ranked()
        self.crs_wkt = existing.crs_wkt or ledger.aligned.pixels.grid.crs_wkt
        self.geometry_type = common_type({existing.geometry_type, _POLYGON} - {0})
        # A GeoPackage is read in the order of its key, so the map's `fid` must not become the key of the changes.
        attributes = [replace(each, read_values=None) for each in existing.fields]
        self.change_fields, self.map_fields = join_fields(UPDATE_FIELDS, attributes), list(existing.fields)
        self._blanks = [None] * len(existing.fields)

    def _records(self) -> Iterator[tuple[int, Feature]]:
        return self._existing.numbered_records(self._mapped.ids)

    def change_rows(self) -> Iterator[Row]:
        """The changes, likeliest first, and then the map's other features. With the values of `change_fields`."""
        warn_of_renamed(self.map_fields, self.change_fields[len(UPDATE_FIELDS) :], self._existing.name, self._feedback)
        numbers = {entry.number for entry in self._ranked}
        changed = {number: record for number, record in self._records() if number in numbers}
        drawn = self._in_map_crs(self._shapes(self.ledger.on_image))
        for rank, entry in enumerate(self._ranked, 1):
            record = changed.get(entry.number)
            areas = [round(float(each), 2) for each in (entry.area_m2, entry.added_m2, entry.lost_m2)]
            values = [entry.change.value, round(entry.confidence, 3), rank, None, record and record.id, *areas]
            if record:
                yield record.wkb, [*values, *record.values]
            else:
                yield self._wkb(drawn, entry), [*values, *self._blanks]
        for number, record in self._records():
            if number not in changed:
                yield record.wkb or None, [*self._without_change(number, record.id), *record.values]

    def _without_change(self, number: int, feature_id: int) -> list[Any]:
        state, area_m2 = STATES[self.ledger.states[number]], round(float(self.ledger.areas_m2[number]), 2) or None
        if isinstance(state, Reason):
            return [Change.OUTSIDE.value, None, None, state.value, feature_id, area_m2, None, None]
        return [state.value, None, None, None, feature_id, area_m2, 0.0, 0.0]

    def map_rows(self) -> Iterator[Row]:
        """The map without what is gone, with what has changed redrawn, and with the new buildings at its end."""
        drawn = self._in_map_crs(self._trimmed())
        entries = {entry.number: entry for entry in self._ranked}
        for number, record in self._records():
            if (entry := entries.get(number)) is None:
                yield record.wkb or None, record.values
            elif entry.change is Change.CHANGED:
                is_drawn = drawn.areas[entry.drawing] > 0
                yield _like(record.wkb, self._wkb(drawn, entry)) if is_drawn else record.wkb, record.values
        for entry in self._ranked:
            if entry.change is Change.NEW and drawn.areas[entry.drawing]:
                yield self._wkb(drawn, entry), self._blanks

    def _wkb(self, drawn: Shapes, entry: Entry) -> bytes:
        """A map of single polygons stays one."""
        wkb = drawn.wkb(entry.drawing)
        is_single = self.geometry_type % 1000 in (_POLYGON, _CURVE_POLYGON)
        return to_wkb(max(polygons_from_wkb(wkb), key=area)) if is_single else wkb

    def _shapes(self, blobs: Blobs) -> Shapes:
        return Shapes.from_wkb(map(blobs.__getitem__, range(len(blobs))), self._mapped.shapes.crs_wkt, self._feedback)

    def _in_map_crs(self, shapes: Shapes) -> Shapes:
        return shapes.to_crs(self.crs_wkt, self._feedback.part(1, 1)).split_at_antimeridian()

    def _trimmed(self) -> Shapes:
        """The drawings as they fit the map: each gives way to the buildings that stay."""
        drawn, quiet = self._shapes(self.ledger.on_map), self._feedback.part(1, 1)
        stays = self.ledger.states != STATES.index(Change.GONE)

        def pieces(entry: Entry) -> list[bytes]:
            own = drawn.take([entry.drawing])
            near = self._mapped.near(own.box) if own.box else np.zeros(0, int)
            near = near[stays[near] & (near != entry.number)]
            rest = own.beyond(self._mapped.shapes, np.column_stack([0 * near, near]), 0, quiet)[1] if len(near) else own
            return [rest.wkb(index) for index in np.flatnonzero(rest.areas > _SMALLEST_PIECE_SHARE * own.areas[0])]

        entries = sorted((each for each in self._ranked if each.drawing >= 0), key=lambda each: each.drawing)
        return Shapes.from_parts(map(pieces, entries), drawn.crs_wkt)


def _like(mapped: bytes, drawn: bytes) -> bytes:
    """A building's new outline with the Z and M of its old one."""
    if not dimensions_of(type_of(mapped)):
        return drawn
    with overlaying():
        parts = copy_z_and_m(polygon_parts(mapped).polygons, list(map(to_wkb, polygons_from_wkb(drawn))))
    return parts[0] if type_of(drawn) == _POLYGON else multipolygon_wkb(parts)
