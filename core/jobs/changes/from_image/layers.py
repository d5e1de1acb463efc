"""The two layers of a run: the changes, for review, and the map with all of them made."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ....feedback import Feedback
from ....geometry.polygons import area
from ....geometry.wkb import POLYGON, common_type, polygons_from_wkb, to_wkb
from ....io.overlay.shapes import Shapes
from ....io.vector.rows import Feature, Features, Row
from ....io.vector.schemas import new_building_values
from ..edits import with_z_and_m_of
from ..pixels.verdicts import IMAGE_FIELDS
from ..proposals import change_fields, fit_into_map, mapped_values, new_values
from ..tags import Change, Reason
from .results import Proposal, Results

_CURVE_POLYGON = 10


class UpdateLayers:
    """Both are in the CRS of `existing`, the layer that the map was read from."""

    def __init__(self, results: Results, existing: Features, feedback: Feedback) -> None:
        self.results = results
        self._existing = existing
        self._mapped = results.aligned.pixels.mapped
        self._ranked = results.ranked()
        self.crs_wkt = existing.crs_wkt or results.aligned.pixels.grid.crs_wkt
        self.geometry_type = common_type({existing.geometry_type, POLYGON} - {0})
        self.change_fields = change_fields(IMAGE_FIELDS, existing, feedback)
        self._drawings = self._fitted_drawings(feedback.part(1, 1))

    def change_rows(self) -> Iterator[Row]:
        """The changes, likeliest first, and then the map's other features. With the values of `change_fields`."""
        numbers = {proposal.number for proposal in self._ranked}
        changed = {}
        unchanged = None
        for number, record in self._records():
            if number in numbers:
                changed[number] = record
            elif unchanged is None and self.results.state(number) is Change.UNCHANGED:
                unchanged = record
        blanks = new_values(unchanged, self._existing)
        for rank, proposal in enumerate(self._ranked, 1):
            old = changed.get(proposal.number)
            areas = [round(float(each), 2) for each in (proposal.area_m2, proposal.added_m2, proposal.lost_m2)]
            values = [proposal.change.value, round(proposal.confidence, 3), rank, None, old and old.id, *areas]
            is_redrawn = proposal.change is Change.CHANGED
            rest = mapped_values(old, self._existing, is_redrawn=is_redrawn) if old else blanks
            yield self._outline(proposal, old), [*values, proposal.at_edge, *rest]
        for number, record in self._records():
            if number not in changed:
                yield (
                    record.wkb or None,
                    [*self._without_change(number, record), *mapped_values(record, self._existing)],
                )

    def map_rows(self) -> Iterator[Row]:
        """The map without what is gone, with what has changed redrawn, and with the new buildings at its end."""
        proposals = {proposal.number: proposal for proposal in self._ranked}
        for number, record in self._records():
            if (proposal := proposals.get(number)) is None:
                yield record.wkb or None, record.values
            elif proposal.change is Change.CHANGED:
                yield self._outline(proposal, record), record.values
        defaults = new_building_values(self._existing.fields)
        for proposal in self._ranked:
            if proposal.change is Change.NEW:
                yield self._outline(proposal, None), list(defaults)

    def _records(self) -> Iterator[tuple[int, Feature]]:
        return self._existing.numbered_records(self._mapped.ids)

    def _without_change(self, number: int, record: Feature) -> list[Any]:
        state = self.results.state(number)
        area_m2 = round(float(self.results.areas_m2[number]), 2) or None
        if isinstance(state, Reason):
            return [Change.OUTSIDE.value, None, None, state.value, record.id, area_m2, None, None, None]
        return [state.value, None, None, None, record.id, area_m2, 0.0, 0.0, None]

    def _outline(self, proposal: Proposal, old: Feature | None) -> bytes | None:
        """The one that is proposed; the old one if the building is gone."""
        if proposal.drawing is None or not self._drawings.areas[proposal.drawing] > 0:
            return old.wkb if old else None
        wkb = self._drawings.wkb(proposal.drawing)
        if self.geometry_type % 1000 in (POLYGON, _CURVE_POLYGON):
            # A map of single polygons stays one.
            wkb = to_wkb(max(polygons_from_wkb(wkb), key=area))
        return with_z_and_m_of(old.wkb, wkb) if old else wkb

    def _fitted_drawings(self, feedback: Feedback) -> Shapes:
        drawn = Shapes.from_wkb(self.results.drawings, self._mapped.shapes.crs_wkt, feedback)
        replaced = {proposal.drawing: proposal.number for proposal in self._ranked}
        numbers = [replaced[drawing] for drawing in range(len(drawn))]
        stays = ~self.results.has_state(Change.GONE)
        fitted = fit_into_map(drawn, numbers, self._mapped.shapes, stays=stays, feedback=feedback)
        return fitted.to_crs(self.crs_wkt, feedback).split_at_antimeridian()
