"""A copy of a map in which the accepted changes are made."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from ...feedback import Feedback
from ...geometry.wkb import common_type, type_of
from ...io.vector.rows import Features, Row, join_fields, warn_of_renamed
from ...runtime.translation import tr
from .edits import plan_edits
from .tags import Change

_MARK_FIELD = {"edit": str}


class EditedMap:
    """The map's own fields come first, then `edit`: `added`, `redrawn` or empty."""

    def __init__(self, changes: Features, mapped: Features, feedback: Feedback) -> None:
        self._mapped = mapped
        self._edits = plan_edits(changes, mapped, feedback)
        self._by_feature = {(edit.map_id, edit.old_wkb): edit for edit in self._edits}
        self.fields = join_fields(mapped.fields, _MARK_FIELD)
        self.crs_wkt = mapped.crs_wkt or changes.crs_wkt
        drawn_types = {type_of(edit.wkb) for edit in self._edits if edit.wkb}
        self.geometry_type = common_type({mapped.geometry_type, *drawn_types}) if drawn_types else mapped.geometry_type
        warn_of_renamed(join_fields(_MARK_FIELD), self.fields[-1:], mapped.name, feedback)
        if not self._edits:
            feedback.warn(
                tr('No change of {name} has the review "accepted", so the map stays as it is.', name=changes.name)
            )

    def figures(self) -> dict[str, float]:
        """By the names of the algorithm's outputs."""
        counts = Counter(edit.change for edit in self._edits)
        return {
            "ADDED_COUNT": counts[Change.NEW],
            "REDRAWN_COUNT": counts[Change.CHANGED],
            "REMOVED_COUNT": counts[Change.GONE],
        }

    def rows(self) -> Iterator[Row]:
        """The map's features in their order, and then the new ones."""
        for record in self._mapped.records:
            if (edit := self._by_feature.get((record.id, record.wkb))) is None:
                yield record.wkb or None, [*record.values, None]
            elif edit.change is Change.CHANGED:
                yield edit.wkb, [*record.values, "redrawn"]
        for edit in self._edits:
            if edit.change is Change.NEW:
                yield edit.wkb, [*map(edit.values.get, range(len(self._mapped.fields))), "added"]

    def removed_rows(self) -> Iterator[Row]:
        """With the same fields, in which `edit` is `removed`."""
        for record in self._mapped.records:
            if (edit := self._by_feature.get((record.id, record.wkb))) and edit.change is Change.GONE:
                yield record.wkb, [*record.values, "removed"]
