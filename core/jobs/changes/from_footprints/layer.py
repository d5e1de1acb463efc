"""The changes as a layer: the map's own features with their tags, then the new buildings."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ....feedback import Feedback, with_progress
from ....geometry.wkb import MULTIPOLYGON, dimensions_of, multipolygon_wkb
from ....io.vector.repair import overlaying, polygon_parts, run_geos
from ....io.vector.rows import Features, Row
from ....runtime.translation import tr
from ..edits import with_z_and_m_of
from ..proposals import change_fields, mapped_values, new_values
from ..tags import Change
from .run import Update

FOOTPRINT_FIELDS: dict[str, type] = {
    "change": str,
    "map_id": int,
    "found_id": int,
    "area_m2": float,
    "added_m2": float,
    "lost_m2": float,
    "rank": int,
    "at_edge": bool,
}


class ChangeLayer:
    """`existing` is the layer that `update.mapped` was read from. Its attributes, heights and measures are kept."""

    def __init__(self, update: Update, existing: Features, feedback: Feedback) -> None:
        self._update = update
        self._existing = existing
        self._feedback = feedback
        self.fields = change_fields(FOOTPRINT_FIELDS, existing, feedback)
        self.geometry_type = MULTIPOLYGON + dimensions_of(existing.geometry_type)
        self.crs_wkt = update.mapped.shapes.crs_wkt
        self._mapped_m2 = update.mapped.shapes.areas * update.unit_m2
        self._new_m2 = update.found.shapes.areas[update.tags.new] * update.unit_m2
        self._ranks = self._rank_by_size()

    def _rank_by_size(self) -> dict[int, int]:
        """By the number of a mapped building; the new ones count on from the last of those."""
        tags = self._update.tags
        sizes = {number: self._mapped_m2[number] for number in tags.numbers(Change.GONE)}
        sizes.update({number: tags.added_m2[number] + tags.lost_m2[number] for number in tags.numbers(Change.CHANGED)})
        sizes.update(enumerate(self._new_m2, len(tags.changes)))
        return {number: rank for rank, number in enumerate(sorted(sizes, key=lambda number: -sizes[number]), 1)}

    def rows(self) -> Iterator[Row]:
        """With the values of `fields`."""
        update = self._update
        proposed = update.proposed.split_at_antimeridian()
        redrawn = {number: index for index, number in enumerate(update.tags.numbers(Change.CHANGED))}
        unchanged = None
        simplified = 0
        records = self._existing.numbered_records(update.mapped.ids)
        for number, record in with_progress(records, self._feedback, total=len(update.mapped.ids)):
            if not update.mapped.shapes.areas[number] > 0:
                continue
            if unchanged is None and update.tags.changes[number] is Change.UNCHANGED:
                unchanged = record
            with overlaying():
                parts = run_geos(self._feedback, len(record.wkb), polygon_parts, record.wkb)
            simplified += parts.had_curves or parts.had_points_or_lines
            outline = multipolygon_wkb(parts.polygons)
            if number in redrawn:
                outline = with_z_and_m_of(outline, proposed.wkb(redrawn[number]))
            rest = mapped_values(record, self._existing, is_redrawn=number in redrawn)
            yield outline, [*self._of_mapped(number), *rest]
        blanks = new_values(unchanged, self._existing)
        for index, found in enumerate(update.tags.new):
            area_m2 = round(float(self._new_m2[index]), 2)
            rank = self._ranks[len(update.tags.changes) + index]
            found_id = int(update.found.ids[found])
            values = [Change.NEW.value, None, found_id, area_m2, area_m2, 0.0, rank, update.at_edge.get(found_id)]
            yield proposed.wkb(len(redrawn) + index), [*values, *blanks]
        if simplified:
            self._feedback.warn(
                tr(
                    "{count:,} features of {name} come out as plain polygons, without their curves, points or lines.",
                    count=simplified,
                    name=self._existing.name,
                )
            )

    def _of_mapped(self, number: int) -> list[Any]:
        tags = self._update.tags
        change = tags.changes[number]
        map_id = int(self._update.mapped.ids[number])
        found_id = int(self._update.found.ids[tags.footprint[number]]) if tags.footprint[number] >= 0 else None
        area_m2, *measured = np.round(
            [self._mapped_m2[number], tags.added_m2[number], tags.lost_m2[number]], 2
        ).tolist()
        areas = {Change.GONE: [0.0, area_m2], Change.OUTSIDE: [None, None]}.get(change, measured)
        return [change.value, map_id, found_id, area_m2, *areas, self._ranks.get(number), None]
