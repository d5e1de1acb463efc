from ...core.jobs.osm.job import EXPORT_OSM
from ..framework.algorithm import Algorithm, Group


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
    declaration = EXPORT_OSM
