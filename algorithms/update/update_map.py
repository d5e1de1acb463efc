from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingOutputNumber,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFileDestination,
)

from ...core.jobs.changes.from_image.looks import LOOKS
from ...core.jobs.changes.from_image.rules import UNUSED_SETTINGS, UpdateRules
from ...core.methods.network import Network
from ...core.runtime.translation import tr
from ...core.settings.shared import Outlining, Reading, Tiling
from ..framework import styles
from ..framework.algorithm import Algorithm, Group
from ..framework.invocation import Call
from ..framework.parameters import POLYGONS, image_input, selection_inputs, vector_output
from .styles import changes_style


class UpdateMap(Algorithm):
    identifier = "updatemap"
    title = "Update a map"
    summary = (
        "Lists the buildings that are new, gone or changed since a map was made, likeliest first. "
        "Choose it when you have a map and a newer image; it raises far fewer false alarms than Find changes.\n\n"
        "The map is lined up with the image place by place, and each of its buildings is judged by what the image "
        "shows under its outline. What trees, shadow, cloud or no data hide is not judged. Your map is not edited."
    )
    toolbox_group = Group.ASSESS
    keywords = "change detection,update,cadastre,OpenStreetMap,OSM,new,demolished,extension"
    page = "map-updating"

    def declare(self) -> None:
        self.addParameter(image_input())
        existing = QgsProcessingParameterFeatureSource("REFERENCE", tr("Existing map"), [POLYGONS])
        self.add(existing, "All the buildings as mapped, in any CRS. A roof that is not among them is new.")
        for parameter in selection_inputs():
            self.addParameter(parameter)
        self.add_settings(UpdateRules, Network, Outlining, Reading, Tiling, without=UNUSED_SETTINGS)
        changes = "The changes, likeliest first, and then the map's other buildings. In the map's CRS."
        self.addParameter(vector_output("OUTPUT", "Changes", changes))
        updated = "A copy of the map in which every change is made, right or wrong."
        self.addParameter(vector_output("OUTPUT_MAP", "Updated map", updated, by_default=False))
        report = QgsProcessingParameterFileDestination(
            "OUTPUT_REPORT", tr("Report"), tr("HTML files (*.html)"), optional=True
        )
        self.add(report, "One web page with the counts, and pictures of the likeliest changes.")
        for change, (_, label) in LOOKS.items():
            self.addOutput(
                QgsProcessingOutputNumber(f"{change.name}_COUNT", tr("Buildings: {change}", change=tr(label)))
            )
        self.addOutput(QgsProcessingOutputNumber("SHIFT_EAST", tr("Image's shift east of the map (m)")))
        self.addOutput(QgsProcessingOutputNumber("SHIFT_NORTH", tr("Image's shift north of the map (m)")))

    def execute(self, call: Call) -> dict[str, Any]:
        from ...core.jobs.changes.from_image.run import update_map

        existing, job, report = call.features("REFERENCE"), call.job(), call.destination("OUTPUT_REPORT")
        network, rules = call.settings(Network), call.settings(UpdateRules)
        layers = update_map(job, network, existing, rules, report, call.staging, call.feedback)
        form = layers.geometry_type, layers.crs_wkt
        call.write_features("OUTPUT", layers.change_fields, *form, layers.change_rows(), changes_style)
        call.write_features("OUTPUT_MAP", layers.map_fields, *form, layers.map_rows(), styles.FOOTPRINTS)
        return layers.ledger.figures()
