from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingOutputNumber,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFileDestination,
)

from ...core.jobs.osm.settings import OsmSettings
from ...core.runtime.translation import tr
from ..framework.algorithm import Algorithm, Group
from ..framework.invocation import Call
from ..framework.parameters import POLYGONS


class ExportOsm(Algorithm):
    identifier = "exportosm"
    title = "Export for OpenStreetMap"
    summary = (
        "Writes footprints as new buildings in an .osm file, to be checked one by one in JOSM. "
        "Choose it to bring new buildings into OpenStreetMap. Nothing is uploaded, and JOSM warns before an upload.\n\n"
        "Traced by a machine, they fall under OpenStreetMap's rules for imports and automated edits. Read these first: "
        "https://wiki.openstreetmap.org/wiki/Import/Guidelines and "
        "https://wiki.openstreetmap.org/wiki/Automated_Edits_code_of_conduct"
    )
    toolbox_group = Group.ASSESS
    keywords = "OpenStreetMap,OSM,JOSM,export,import"
    page = "openstreetmap"

    def declare(self) -> None:
        footprints = QgsProcessingParameterFeatureSource("INPUT", tr("Footprints"), [POLYGONS])
        self.add(footprints, "Polygons in any CRS. Of a layer of changes, the new buildings are taken.")
        existing = QgsProcessingParameterFeatureSource(
            "EXISTING", tr("Leave out what overlaps these buildings"), [POLYGONS], optional=True
        )
        self.add(existing, "Such as those that OpenStreetMap has today. A shared wall is no overlap.")
        height = OsmSettings.declared()["height_field"]
        field = QgsProcessingParameterField(height.name, tr(height.label), None, "INPUT", optional=True)
        self.add(field, height.help)
        self.add_settings(OsmSettings)
        output = QgsProcessingParameterFileDestination("OUTPUT", tr("OSM file"), tr("OSM files (*.osm)"))
        self.add(output, "New objects with negative ids, for JOSM.")
        self.addOutput(QgsProcessingOutputNumber("BUILDING_COUNT", tr("Number of buildings")))
        self.addOutput(QgsProcessingOutputNumber("OVERLAP_COUNT", tr("Footprints left out for their overlap")))

    def execute(self, call: Call) -> dict[str, Any]:
        from ...core.jobs.osm.export import export_osm

        existing = call.features("EXISTING") if call.is_set("EXISTING") else None
        destination, settings = call.destination("OUTPUT") or "", call.settings(OsmSettings)
        return export_osm(
            call.features("INPUT"), existing, destination, settings, call.staging, call.feedback
        ).figures()
