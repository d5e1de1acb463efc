"""The summary as a short web page."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...reports.charts import Series, bar_chart
from ...reports.markup import page, table, tag
from ...runtime.translation import tr, translatable
from ..changes.tags import COLOURS, LABELS
from .attributes import COUNTED_CHANGES
from .run import Summary

_LISTED = 25
_BLUE = "#0072b2"
_SIZE_CLASSES_M2 = (25, 50, 100, 200, 500, 1000)
# The label and the format of each column that is shown.
_COLUMNS = {
    "count": (translatable("Buildings"), "{:,.0f}"),
    "area_m2": (translatable("Built area (m²)"), "{:,.0f}"),
    "coverage": (translatable("Coverage"), "{:.1%}"),
    "per_km2": (translatable("Buildings per km²"), "{:,.1f}"),
    "median_m2": (translatable("Median size (m²)"), "{:,.0f}"),
    "floor_m2": (translatable("Floor area (m²)"), "{:,.0f}"),
    "volume_m3": (translatable("Volume (m³)"), "{:,.0f}"),
    **{change.value: (LABELS[change], "{:,.0f}") for change in COUNTED_CHANGES},
}


def summary_report(summary: Summary, name_position: int | None) -> str:
    """`name_position` is that of the zones' field that names them, if one does."""
    columns = summary.columns
    shown = [name for name in _COLUMNS if name in columns]
    has_changes = "changes" in columns
    listed = np.argsort(-columns["changes" if has_changes else "count"], kind="stable")[:_LISTED]
    names = _zone_names(summary, listed.tolist(), name_position)
    totals = _totals(summary)
    if has_changes:
        heading = tr("Changes by zone")
        series = [Series(tr(LABELS[each]), COLOURS[each], columns[each.value][listed]) for each in COUNTED_CHANGES]
    else:
        heading = tr("Buildings by zone")
        series = [Series(tr("Buildings"), _BLUE, columns["count"][listed])]
    headline = (tag("div", tag("b", _text(name, totals[name])), tr(_COLUMNS[name][0])) for name in shown)
    rows = [[zone, *(_text(name, columns[name][index]) for name in shown)] for zone, index in zip(names, listed)]
    rows.append([tag("b", tr("All zones")), *(tag("b", _text(name, totals[name])) for name in shown)])
    header = [tr("Zone"), *(tr(_COLUMNS[name][0]) for name in shown)]
    return page(
        tr("Summary of buildings"),
        tag("div", *headline, css="headline"),
        *(tag("p", note, css="note") for note in _notes(summary)),
        tag("h2", heading),
        bar_chart(names, series, title=heading),
        table(header, rows, numbers=range(1, len(header))),
        tag("h2", tr("Buildings by size")),
        _size_chart(summary.sizes_m2),
    )


def _text(column: str, value: float) -> str:
    return "" if math.isnan(value) else _COLUMNS[column][1].format(value)


def _zone_names(summary: Summary, listed: Sequence[int], position: int | None) -> list[str]:
    names = {index: tr("Zone {number}", number=index + 1) for index in listed}
    if position is not None:
        for index, zone in summary.zones.numbered_records(summary.ids):
            if index in names and zone.values[position] not in (None, ""):
                names[index] = str(zone.values[position])
    return list(names.values())


def _totals(summary: Summary) -> dict[str, float]:
    totals = {name: float(np.nansum(values)) for name, values in summary.columns.items()}
    ground_km2 = totals["zone_km2"] or math.nan
    totals["coverage"] = totals["area_m2"] / ground_km2 / 1e6
    totals["per_km2"] = totals["count"] / ground_km2
    totals["median_m2"] = float(np.median(summary.sizes_m2)) if len(summary.sizes_m2) else math.nan
    return totals


def _notes(summary: Summary) -> Iterator[str]:
    yield tr("A building counts in the zone that holds most of it, and its area is shared among the zones it lies in.")
    if "changes" in summary.columns:
        yield tr("Buildings and areas are those of the later date. Changes that were rejected are not counted.")
    yield from caveats(summary)
    if len(summary.ids) > _LISTED:
        counts = {"listed": _LISTED, "count": len(summary.ids)}
        yield tr("The {listed} zones with the most are listed. The layer has all {count:,}.", **counts)


def caveats(summary: Summary) -> Iterator[str]:
    """What the figures leave out, in sentences."""
    if summary.outside_count:
        yield tr("{count:,} buildings lie mostly outside the zones, and count in none.", count=summary.outside_count)
    if unmeasured := int(np.sum(summary.columns.get("unmeasured", 0))):
        yield tr("{count:,} buildings have no height, and add nothing to floor area and volume.", count=unmeasured)


def _size_chart(sizes_m2: np.ndarray) -> str:
    bounds = zip(_SIZE_CLASSES_M2, _SIZE_CLASSES_M2[1:])
    labels = [
        tr("Under {high:,} m²", high=_SIZE_CLASSES_M2[0]),
        *(tr("{low:,} to {high:,} m²", low=low, high=high) for low, high in bounds),
        tr("{low:,} m² or more", low=_SIZE_CLASSES_M2[-1]),
    ]
    counts = np.bincount(np.digitize(sizes_m2.round(2), _SIZE_CLASSES_M2), minlength=len(labels))
    return bar_chart(labels, [Series(tr("Buildings"), _BLUE, counts)], title=tr("Buildings by size"))
