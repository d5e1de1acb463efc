from __future__ import annotations

from typing import Any

from qgis.core import QgsClassificationJenks, QgsGradientColorRamp, QgsGraduatedSymbolRenderer
from qgis.PyQt.QtGui import QColor

from ...core.jobs.summarize.job import SUMMARIZE_BUILDINGS
from ...core.runtime.translation import tr
from ..framework.algorithm import Algorithm, Group
from ..framework.styles import outline_symbol

_CLASS_COUNT = 5
_OPACITY = 0.75


def _graduated(layer: Any) -> None:
    """By the number of changes where there is one, and else by coverage."""
    has_changes = {"new", "gone", "changes"} <= set(layer.fields().names())
    renderer = QgsGraduatedSymbolRenderer("changes" if has_changes else "coverage")
    symbol = outline_symbol("#505050")
    symbol.symbolLayer(0).setStrokeWidth(0.15)
    symbol.setOpacity(_OPACITY)
    renderer.setSourceSymbol(symbol)
    renderer.setSourceColorRamp(QgsGradientColorRamp(QColor("#fff3c4"), QColor("#a50f15")))
    renderer.setClassificationMethod(QgsClassificationJenks())
    renderer.updateClasses(layer, _CLASS_COUNT)
    for index, each in enumerate(renderer.ranges()):
        low = each.lowerValue()
        high = each.upperValue()
        if has_changes:
            # A class holds its upper limit, and only the first holds its lower one too.
            label = tr("{low:,.0f} to {high:,.0f} changes", low=min(low + (index > 0), high), high=high)
        else:
            label = tr("{low:.3g} to {high:.3g} % built on", low=100 * low, high=100 * high)
        renderer.updateRangeLabel(index, label)
    layer.setRenderer(renderer)


class SummarizeBuildings(Algorithm):
    identifier = "summarizebuildings"
    title = "Summarize buildings"
    summary = (
        "Gives the number, area, coverage and median size of the buildings in each district, or in each cell of a "
        "grid. Choose it for figures and a map by district, also of floor area, volume or changes.\n\n"
        "A building counts in the one zone that holds most of it, and its area is shared out, so the totals add up. "
        "Areas are measured on the ground, in any CRS."
    )
    toolbox_group = Group.ASSESS
    keywords = "summarise,statistics,zonal,district,density,count,coverage,grid,hexagon,aggregate,floor area"
    page = "summarize"
    declaration = SUMMARIZE_BUILDINGS
    styles = {"OUTPUT": _graduated}
