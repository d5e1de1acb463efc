"""What the panel says and shows of the feature in hand."""

from __future__ import annotations

import html
from typing import Any

from qgis.core import QgsCoordinateTransform, QgsGeometry, QgsProject

from ....core.jobs.changes.tags import ACCEPTED, APPLIED, LABELS, REJECTED, Change
from ....core.runtime.translation import tr, translatable
from ...framework.footprint_fields import LOW_CONFIDENCE
from ..editing import buffer
from .queue import ReviewQueue

_VERDICTS = {
    ACCEPTED: translatable("You accepted it."),
    REJECTED: translatable("You rejected it."),
    APPLIED: translatable("It has been made in the map."),
}
_PROPOSALS = {
    Change.NEW.value: translatable("Accept to add the blue outline to the map."),
    Change.GONE.value: translatable("Accept to remove this building from the map."),
    Change.CHANGED.value: translatable("Accept to replace the dashed outline with the blue one."),
}


def describe(queue: ReviewQueue | None, feature: Any) -> str:
    """As HTML."""
    if queue is None:
        return _paragraph(tr("Choose a layer of footprints or of changes."), [])
    if not queue.order:
        return _paragraph(tr("This layer has nothing to review."), [])
    remarks = []
    if feature is None:
        title = tr("All are reviewed.")
        accepted = queue.count(ACCEPTED, APPLIED)
        remarks.append(tr("Accepted: {yes:,}. Rejected: {no:,}.", yes=accepted, no=queue.count(REJECTED)))
    else:
        title, *remarks = _of_change(queue, feature) if queue.has_changes else _of_footprint(queue, feature)
        if verdict := _VERDICTS.get(queue.verdicts.get(feature.id(), "")):
            remarks.append(tr(verdict))
    if queue.layer.isTemporary():
        remarks.append(tr("This layer is temporary. Make it permanent to keep your work."))
    elif queue.layer.isModified():
        remarks.append(tr("Save the layer's edits to keep your work."))
    return _paragraph(title, remarks)


def _paragraph(title: str, remarks: list[str]) -> str:
    return "<br>".join([f"<b>{html.escape(title)}</b>", *map(html.escape, remarks)])


def _measures(queue: ReviewQueue, feature: Any) -> list[str]:
    area_m2 = queue.number(feature, "area_m2")
    confidence = queue.number(feature, "confidence")
    size = [] if area_m2 is None else [f"{area_m2:,.0f} m²"]
    return size + ([] if confidence is None else [tr("confidence {share:.0%}", share=confidence)])


def _of_footprint(queue: ReviewQueue, feature: Any) -> list[str]:
    lines = [" · ".join([tr("Building"), *_measures(queue, feature)])]
    confidence = queue.number(feature, "confidence")
    if queue.is_likely_merge(feature):
        lines.append(tr("It may be several buildings. Mend splits it."))
    if confidence is not None and confidence < LOW_CONFIDENCE:
        lines.append(tr("It may be no building, or a poor outline of one."))
    if queue.fits_poorly(feature):
        lines.append(tr("No regular shape fitted it."))
    return lines


def _of_change(queue: ReviewQueue, feature: Any) -> list[str]:
    change = str(queue.value(feature, "change"))
    label = next((tr(text) for each, text in LABELS.items() if each.value == change), change)
    title = " · ".join([f"{queue.number(feature, 'rank') or 0:.0f}. {label}", *_measures(queue, feature)])
    return [title, tr(_PROPOSALS[change])] if change in _PROPOSALS else [title]


def old_outline(queue: ReviewQueue, feature: Any, mapped: Any) -> Any:
    """Of a changed building, in the CRS of the changes; else empty."""
    if not queue.has_changes or queue.value(feature, "change") != Change.CHANGED.value:
        return QgsGeometry()
    stored = QgsGeometry.fromWkt(str(queue.value(feature, "old_wkt") or ""))
    map_id = queue.number(feature, "map_id")
    if not stored.isEmpty() or mapped is None or map_id is None:
        return stored
    # A Shapefile cuts a long text short.
    to_changes = QgsCoordinateTransform(mapped.crs(), queue.layer.crs(), QgsProject.instance())
    shape = buffer.transformed(mapped.getFeature(int(map_id)).geometry(), to_changes)
    return shape if shape.intersects(feature.geometry()) else QgsGeometry()
