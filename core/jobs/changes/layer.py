"""The changes as a layer: the map's own features with their tags, then the new buildings."""

from __future__ import annotations

from collections.abc import Iterator

from ...feedback import Feedback
from ...geometry.wkb import MULTIPOLYGON, dimensions_of, multipolygon_wkb
from ...io.vector.repair import overlaying, polygon_parts, run_geos
from ...io.vector.rows import Features, Row, join_fields, warn_of_renamed
from ...runtime.translation import tr
from .rules import CHANGE_FIELDS
from .update import Update

_TICK = 256


class ChangeLayer:
    """`existing` is the layer that `update.mapped` was read from. Its attributes, heights and measures are kept."""

    def __init__(self, update: Update, existing: Features, feedback: Feedback) -> None:
        self._update, self._existing, self._feedback = update, existing, feedback
        self.fields = join_fields(CHANGE_FIELDS, existing.fields)
        self.geometry_type = MULTIPOLYGON + dimensions_of(existing.geometry_type)
        self.crs_wkt = update.mapped.shapes.crs_wkt
        warn_of_renamed(existing.fields, self.fields[len(CHANGE_FIELDS) :], existing.name, feedback)

    def rows(self) -> Iterator[Row]:
        """With the values of `fields`."""
        update, simplified = self._update, 0
        for done, (index, record) in enumerate(self._existing.numbered_records(update.mapped.ids)):
            if done % _TICK == 0:
                self._feedback.progress(done / len(update.mapped.ids))
            if update.mapped.shapes.areas[index] > 0:
                with overlaying():
                    parts = run_geos(self._feedback, len(record.wkb), polygon_parts, record.wkb)
                simplified += parts.had_curves or parts.had_points_or_lines
                yield multipolygon_wkb(parts.polygons), [*update.of_mapped(index), *record.values]
        new = update.found.shapes.take(update.tags.new).split_at_antimeridian()
        blanks = [None] * len(self._existing.fields)
        for number in range(len(new)):
            yield new.wkb(number), [*update.of_new(update.tags.new[number]), *blanks]
        if simplified:
            self._feedback.warn(
                tr(
                    "{count:,} features of {name} come out as plain polygons, without their curves, points or lines.",
                    count=simplified,
                    name=self._existing.name,
                )
            )
