"""`rooftrace land-cover`."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any

from ... import api
from ...feedback import Feedback
from ...methods.markov import LandCover
from ...settings.shared import Reading, Tiling
from ..flags import add_settings

HELP = "Classify the land cover of an image by the multiscale Markov model."


def declare(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> None:
    add = parser.add_argument
    add("image", nargs="+", metavar="INPUT", help="Raster files, folders of them, or a VRT.")
    add("-o", "--output", required=True, metavar="FILE", help="The classes as a raster, from 1; 255 is no data.")
    add("--samples", metavar="FILE", help="Points or polygons of your own classes, some of them buildings.")
    add("--class-field", metavar="NAME", help="The field that holds each sample's class.")
    corners = ("XMIN", "YMIN", "XMAX", "YMAX")
    add("--extent", nargs=4, type=float, metavar=corners, help="Only this rectangle, in the image's CRS.")
    add("--aoi", metavar="FILE", help="Only what lies within these polygons, which may be in any CRS.")
    add("--crs", help="The image's CRS, such as EPSG:25832, where its files have none or a wrong one.")
    add_settings(parser, "settings", LandCover, Reading, Tiling)


def run(options: dict[str, Any], feedback: Feedback) -> str:
    names = api.classify_land_cover(**options, feedback=feedback)
    return "\n".join(f"{value:3}  {name}" for value, name in names.items())
