from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingOutputNumber,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterRasterLayer,
)

from ...core.jobs.changes.rules import Change, ChangeRules
from ...core.reports.pictures import FALSE, MISSED
from ...core.runtime.translation import tr, translatable
from ..framework.algorithm import Algorithm, Group
from ..framework.invocation import Call
from ..framework.parameters import POLYGONS, vector_output
from .inputs import buildings_input, buildings_layer, categories

_LEGEND = {
    Change.NEW: ("#00c8ff", translatable("New"), 130),
    Change.GONE: (FALSE.colour, translatable("Gone"), 130),
    Change.CHANGED: (MISSED.colour, translatable("Changed"), 130),
    Change.UNCHANGED: ("#d0d0d0", translatable("Unchanged"), 20),
    Change.OUTSIDE: ("#707070", translatable("Outside the imaged area"), 0),
}
_STYLE = categories("change", {change.value: look for change, look in _LEGEND.items()})


class FindChanges(Algorithm):
    identifier = "findchanges"
    title = "Find changes"
    summary = (
        "Tags each building new, gone, changed or unchanged by comparing extracted footprints with an existing map. "
        "Choose it to update a cadastre or OpenStreetMap.\n\n"
        "A constant shift between the two is estimated and allowed for, and one roof may cover several mapped "
        "buildings. Give the image too, so that buildings it does not show are not called gone."
    )
    toolbox_group = Group.ASSESS
    keywords = "change detection,update,cadastre,OpenStreetMap,OSM,new,demolished"
    page = "find-changes"

    def declare(self) -> None:
        self.addParameter(buildings_input("INPUT", "Extracted footprints", "Today's buildings: polygons or a mask."))
        mapped = QgsProcessingParameterFeatureSource("REFERENCE", tr("Existing map"), [POLYGONS])
        self.add(mapped, "The buildings as mapped, in any CRS. The output keeps their attributes.")
        image = QgsProcessingParameterRasterLayer("IMAGE", tr("Image that the footprints came from"), optional=True)
        self.add(image, "Or its building mask. Nothing is called gone where this holds no data.")
        area = QgsProcessingParameterFeatureSource("AOI", tr("Area that was searched"), [POLYGONS], optional=True)
        self.add(area, "Nothing outside these polygons is called new or gone.")
        self.add_settings(ChangeRules)
        self.addParameter(vector_output("OUTPUT", "Changes", "The map's buildings and the new ones, in the map's CRS."))
        for change, (_, label, _) in _LEGEND.items():
            self.addOutput(
                QgsProcessingOutputNumber(f"{change.name}_COUNT", tr("Buildings: {change}", change=tr(label)))
            )
        self.addOutput(QgsProcessingOutputNumber("SHIFT_EAST", tr("Footprints' shift east of the map (m)")))
        self.addOutput(QgsProcessingOutputNumber("SHIFT_NORTH", tr("Footprints' shift north of the map (m)")))

    def execute(self, call: Call) -> dict[str, Any]:
        from ...core.jobs.changes.layer import ChangeLayer
        from ...core.jobs.changes.update import compare_layers
        from ...core.pipeline.forecast import Forecasting

        rules, feedback, existing = call.settings(ChangeRules), Forecasting(call.feedback), call.features("REFERENCE")
        image = call.raster_source("IMAGE") if call.is_set("IMAGE") else None
        aoi = call.features("AOI") if call.is_set("AOI") else None
        update = compare_layers(buildings_layer(call, "INPUT"), existing, image, aoi, rules, feedback.part(0, 0.9))
        layer = ChangeLayer(update, existing, feedback.part(0.9, 1))
        call.write_features("OUTPUT", layer.fields, layer.geometry_type, layer.crs_wkt, layer.rows(), _STYLE)
        feedback.info(", ".join(f"{tr(_LEGEND[change][1])}: {count:,}" for change, count in update.counts().items()))
        return update.figures()
