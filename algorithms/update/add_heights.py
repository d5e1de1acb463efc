from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputNumber, QgsProcessingParameterFeatureSource, QgsProcessingParameterRasterLayer

from ...core.jobs.heights.settings import HeightSettings
from ...core.runtime.translation import tr
from ..framework.algorithm import Algorithm, Group
from ..framework.invocation import Call
from ..framework.parameters import POLYGONS, vector_output
from .styles import heights_style


class AddHeights(Algorithm):
    identifier = "addheights"
    title = "Add heights"
    summary = (
        "Gives each footprint its height, storeys and volume, from a surface model. "
        "Choose it when you have one from lidar or a drone survey. The result stands up in the 3D map view.\n\n"
        "Without a terrain model, the ground is estimated around each building. "
        "Footprints that have no height are flagged, as they are likely false."
    )
    toolbox_group = Group.ASSESS
    keywords = "height,3D,DSM,DTM,lidar,storeys,floors,volume,elevation"
    page = "heights"

    def declare(self) -> None:
        footprints = QgsProcessingParameterFeatureSource("INPUT", tr("Footprints"), [POLYGONS])
        self.add(footprints, "Polygons in any CRS. The output keeps their geometry and attributes.")
        surface = QgsProcessingParameterRasterLayer("SURFACE", tr("Surface model (DSM)"))
        self.add(surface, "Elevations with the roofs in them, or heights above the ground. Best at 1 m or finer.")
        terrain = QgsProcessingParameterRasterLayer("TERRAIN", tr("Terrain model (DTM)"), optional=True)
        self.add(terrain, "Elevations of the bare ground, on any grid, with the surface model's vertical datum.")
        self.add_settings(HeightSettings)
        self.addParameter(vector_output("OUTPUT", "Buildings with heights", "The footprints, with six more fields."))
        self.addOutput(QgsProcessingOutputNumber("MEASURED_COUNT", tr("Footprints that were measured")))
        self.addOutput(QgsProcessingOutputNumber("NO_HEIGHT_COUNT", tr("Footprints flagged as having no height")))
        self.addOutput(QgsProcessingOutputNumber("NO_DATA_COUNT", tr("Footprints in gaps of the data")))

    def execute(self, call: Call) -> dict[str, Any]:
        from ...core.jobs.heights.run import measure_heights

        layer, surface, settings = call.features("INPUT"), call.raster_source("SURFACE"), call.settings(HeightSettings)
        terrain = call.raster_source("TERRAIN") if call.is_set("TERRAIN") else None
        heights = measure_heights(layer, surface, terrain, settings, call.staging, call.feedback)
        call.write_features("OUTPUT", heights.fields, layer.geometry_type, layer.crs_wkt, heights.rows(), heights_style)
        return heights.counts.figures()
