"""`rooftrace add-heights`."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any

from ... import api
from ...feedback import Feedback
from ...jobs.heights.settings import HeightSettings
from ..flags import add_settings

HELP = "Give footprints their height, storeys and volume, from a surface model."


def declare(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> None:
    add = parser.add_argument
    add("footprints", metavar="INPUT", help="Polygons in any CRS.")
    add("surface", nargs="+", metavar="SURFACE", help="The surface model: raster files, folders of them, or a VRT.")
    add("-o", "--output", required=True, metavar="FILE", help="The footprints with their heights.")
    add("--terrain", nargs="+", metavar="FILE", help="The terrain model. Without it the ground is estimated.")
    add_settings(parser, "settings", HeightSettings)


def run(options: dict[str, Any], feedback: Feedback) -> str:
    figures = api.add_heights(**options, feedback=feedback)
    return "Measured: {MEASURED_COUNT:,}, no height: {NO_HEIGHT_COUNT:,}, no data: {NO_DATA_COUNT:,}".format(**figures)
