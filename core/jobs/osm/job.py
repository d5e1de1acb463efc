"""Export for OpenStreetMap."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...feedback import Feedback
from ..declaration import Call, Declaration, Figure, File, Kind, Parameter, python_function, run_on_files
from .settings import OsmSettings


def _export(call: Call) -> dict[str, int]:
    from . import export

    return export.export_osm(call)


EXPORT_OSM = Declaration(
    parameters=[
        Parameter(
            Kind.POLYGONS,
            "INPUT",
            "Footprints",
            "Polygons in any CRS. Of a layer of changes, the new buildings are taken.",
            python_name="footprints",
        ),
        Parameter(
            Kind.POLYGONS,
            "EXISTING",
            "Leave out what overlaps these buildings",
            "Such as those that OpenStreetMap has today. A shared wall is no overlap.",
            optional=True,
        ),
        replace(OsmSettings.declared()["height_field"], field_of="INPUT"),
        OsmSettings,
        Parameter(
            Kind.FILE_OUTPUT,
            "OUTPUT",
            "OSM file",
            "New objects with negative ids, for JOSM.",
            file_filter="OSM files (*.osm)",
        ),
    ],
    figures=[
        Figure("BUILDING_COUNT", "Number of buildings"),
        Figure("OVERLAP_COUNT", "Footprints left out for their overlap"),
    ],
    body=_export,
    command="export-osm",
    command_text="Wrote {BUILDING_COUNT:,} buildings.".format_map,
)


@python_function(EXPORT_OSM)
def export_osm(
    footprints: File, output: File, *, existing: File | None = None, feedback: Feedback | None = None, **settings: Any
) -> dict[str, int]:
    """Write footprints as an OSM file, for review in JOSM. Nothing is uploaded.

    The output's name ends in .osm. In QGIS this is `rooftrace:exportosm`.
    """
    return run_on_files(EXPORT_OSM, locals())
