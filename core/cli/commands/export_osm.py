"""`rooftrace export-osm`."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any

from ... import api
from ...feedback import Feedback
from ...jobs.osm.settings import OsmSettings
from ..flags import add_settings

HELP = "Write footprints as an OSM file, for review in JOSM. Nothing is uploaded."


def declare(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> None:
    add = parser.add_argument
    add("footprints", metavar="INPUT", help="Polygons in any CRS. Of a layer of changes, the new buildings are taken.")
    add("-o", "--output", required=True, metavar="FILE", help="The file to write, ending in .osm.")
    add("--existing", metavar="FILE", help="Leave out the footprints that overlap these buildings.")
    add_settings(parser, "settings", OsmSettings)


def run(options: dict[str, Any], feedback: Feedback) -> str:
    return f"Wrote {api.export_osm(**options, feedback=feedback)['BUILDING_COUNT']:,} buildings."
