"""The order in which a layer is reviewed, and the verdicts in its field `review`."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsExpression, QgsFeatureRequest

from ....core.errors import InputError
from ....core.io.vector.rows import Field, as_number
from ....core.jobs.changes.tags import ACCEPTED, APPLIED, REJECTED
from ....core.runtime.translation import tr
from ...framework.attributes import plain_value, qgis_field
from ...framework.footprint_fields import REVIEW, column, field_index, is_change_layer, likely_merge, note_usual_size
from ..editing import buffer

_VERDICTS = (ACCEPTED, REJECTED, APPLIED)
_MERGE_DOUBT = 0.4
_POOR_FIT_DOUBT = 0.2
_UNKNOWN_CONFIDENCE = 0.9


class ReviewQueue:
    """Changes by rank; footprints with the most doubtful first. It follows the edits that it is told of."""

    def __init__(self, layer: Any) -> None:
        self.layer = layer
        self.has_changes = is_change_layer(layer)
        self.verdicts: dict[int, str] = {}
        note_usual_size(layer)
        self._merge = QgsExpression(likely_merge(layer))
        self._poor_fit = QgsExpression(f"lower(to_string({column(layer, 'regularized')})) IN ('false', '0')")
        self._context = layer.createExpressionContext()
        keys = {}
        for feature in layer.getFeatures():
            key = self.number(feature, "rank") if self.has_changes else -self._doubt(feature)
            if key is not None and feature.hasGeometry():
                keys[feature.id()] = key
                self.verdicts[feature.id()] = self._verdict_of(feature)
        self.order = sorted(keys, key=keys.__getitem__)

    def value(self, feature: Any, name: str) -> Any:
        """Of one of our fields; None if it is empty or missing."""
        index = field_index(self.layer, name)
        return plain_value(feature[index]) if 0 <= index < len(feature.attributes()) else None

    def number(self, feature: Any, name: str) -> float | None:
        number = as_number(self.value(feature, name))
        return number if number == number else None

    def is_likely_merge(self, feature: Any) -> bool:
        return self._holds(self._merge, feature)

    def fits_poorly(self, feature: Any) -> bool:
        """Whether no regular shape fitted its outline."""
        return self._holds(self._poor_fit, feature)

    def _holds(self, expression: Any, feature: Any) -> bool:
        self._context.setFeature(feature)
        return bool(expression.evaluate(self._context))

    def _doubt(self, feature: Any) -> float:
        confidence = self.number(feature, "confidence")
        doubt = 1 - (_UNKNOWN_CONFIDENCE if confidence is None else confidence)
        return doubt + _MERGE_DOUBT * self.is_likely_merge(feature) + _POOR_FIT_DOUBT * self.fits_poorly(feature)

    def _verdict_of(self, feature: Any) -> str:
        return str(self.value(feature, REVIEW) or "").strip().lower()

    def count(self, *verdicts: str) -> int:
        """How many have any of these verdicts; by default, any at all."""
        return sum(verdict in (verdicts or _VERDICTS) for verdict in self.verdicts.values())

    def next_open(self, after: int | None) -> int | None:
        """The first feature without a verdict that follows `after`, going round to the start."""
        start = self.order.index(after) + 1 if after in self.verdicts else 0
        return next((fid for fid in self.order[start:] + self.order[:start] if not self.verdicts[fid]), None)

    def note(self, fid: int, *, after: int | None) -> None:
        """A feature was added, deleted or changed. A new one comes next, as it may be a piece of the one in hand."""
        request = QgsFeatureRequest(fid)
        feature = next(iter(self.layer.getFeatures(request)), None)
        if feature is None:
            if self.verdicts.pop(fid, None) is not None:
                self.order.remove(fid)
        elif fid in self.verdicts:
            self.verdicts[fid] = self._verdict_of(feature)
        elif feature.hasGeometry() and (not self.has_changes or self.number(feature, "rank") is not None):
            self.order.insert(self.order.index(after) + 1 if after in self.verdicts else 0, fid)
            self.verdicts[fid] = self._verdict_of(feature)

    def record(self, fids: list[int], verdict: str) -> None:
        """Write the verdict, and add the field if need be. It is saved at once unless the layer is being edited."""
        layer = self.layer
        index = field_index(layer, REVIEW)
        is_foreign = any(self.verdicts.get(fid) not in ("", None, *_VERDICTS) for fid in fids)
        if is_foreign or (index >= 0 and not _holds_verdicts(layer.fields()[index])):
            raise InputError(
                tr("The field review of {layer} is used for something else. Rename it first.", layer=layer.name())
            )
        with buffer.saved_unless_edited(layer, tr("Review")):
            if index < 0:
                buffer.require_done(layer.addAttribute(qgis_field(Field(REVIEW, str, width=16))), layer)
            for fid in fids:
                changed = layer.changeAttributeValue(fid, field_index(layer, REVIEW), verdict, skipDefaultValues=True)
                buffer.require_done(changed, layer)
        self.verdicts.update({fid: verdict for fid in fids if fid in self.verdicts})


def _holds_verdicts(field: Any) -> bool:
    is_text = field.type() == qgis_field(Field(REVIEW, str)).type()
    return is_text and not 0 < field.length() < len(ACCEPTED)
