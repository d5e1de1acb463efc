"""Charts as SVG within a page."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .markup import Markup, key, tag

_LABEL_PX = 200
_BAR_PX = 440
_NUMBER_PX = 80
_ROW_PX = 22
_GAP_PX = 6
_LONGEST_LABEL = 26


class Series(NamedTuple):
    """A count for each bar."""

    label: str
    colour: str
    counts: np.ndarray


def bar_chart(labels: Sequence[str], series: Sequence[Series], *, title: str) -> Markup:
    """A horizontal bar for each label, with the series end to end and their total beside it."""
    totals = np.sum([each.counts for each in series], axis=0)
    px_per_count = _BAR_PX / max(totals.max(initial=0), 1)
    parts = [tag("title", title)]
    for row, label in enumerate(labels):
        top = row * _ROW_PX
        baseline = str(top + _ROW_PX - 9)
        shortened = label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 1]}…"
        parts.append(tag("text", shortened, x=str(_LABEL_PX - _GAP_PX), y=baseline, **{"text-anchor": "end"}))
        left = float(_LABEL_PX)
        for each in series:
            width = each.counts[row] * px_per_count
            place = {"x": f"{left:.1f}", "y": str(top), "width": f"{width:.1f}", "height": str(_ROW_PX - _GAP_PX)}
            parts.append(tag("rect", tag("title", f"{each.label}: {each.counts[row]:,}"), fill=each.colour, **place))
            left += width
        parts.append(tag("text", f"{totals[row]:,}", x=f"{left + _GAP_PX:.1f}", y=baseline))
    size = {"width": str(_LABEL_PX + _BAR_PX + _NUMBER_PX), "height": str(len(labels) * _ROW_PX), "font-size": "13"}
    legend = tag("p", *(key(each.colour, each.label) for each in series)) if len(series) > 1 else ""
    return tag("div", legend, tag("svg", *parts, role="img", **size), css="scroll")
