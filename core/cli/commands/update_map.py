"""`rooftrace update-map`."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any

from ... import api
from ...feedback import Feedback
from ...jobs.changes.from_image.looks import LOOKS
from ...jobs.changes.from_image.rules import UNUSED_SETTINGS, UpdateRules
from ...methods.network import Network
from ...settings.shared import Outlining, Reading, Tiling
from ..flags import add_settings

HELP = "List the buildings that are new, gone or changed since a map was made, from a newer image."


def declare(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> None:
    add = parser.add_argument
    add("image", nargs="+", metavar="INPUT", help="Raster files, folders of them, or a VRT.")
    add("reference", metavar="REFERENCE", help="The map: polygons in any CRS. It is not edited.")
    add("-o", "--output", required=True, metavar="FILE", help="The changes, likeliest first, and the other buildings.")
    add("--output-map", metavar="FILE", help="A copy of the map in which every change is made.")
    add("--output-report", metavar="FILE", help="A report in HTML, with pictures of the likeliest changes.")
    corners = ("XMIN", "YMIN", "XMAX", "YMAX")
    add("--extent", nargs=4, type=float, metavar=corners, help="Only this rectangle, in the image's CRS.")
    add("--aoi", metavar="FILE", help="Only what lies within these polygons, which may be in any CRS.")
    add("--crs", help="The image's CRS, such as EPSG:25832, where its files have none or a wrong one.")
    add_settings(parser, "settings", UpdateRules, Network, Outlining, Reading, Tiling, without=UNUSED_SETTINGS)


def run(options: dict[str, Any], feedback: Feedback) -> str:
    figures = api.update_map(**options, feedback=feedback)
    return ", ".join(f"{label}: {figures[f'{change.name}_COUNT']:,}" for change, (_, label) in LOOKS.items())
