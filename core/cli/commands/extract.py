"""`rooftrace extract`."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any

from ... import api
from ...feedback import Feedback
from ...methods.catalogue import DEFAULT_METHOD, METHODS, method_named, takes_samples
from ...settings.shared import Outlining, Reading, Tiling
from ..flags import add_settings

HELP = "Find the buildings in an image, or in many sheets as one mosaic."


def declare(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> None:
    # Methods use one name for different things, so only the chosen one's settings become flags.
    early = argparse.ArgumentParser("rooftrace extract", add_help=False, allow_abbrev=False)
    early.add_argument("-m", "--method", default=DEFAULT_METHOD)
    method = early.parse_known_args(arguments)[0].method
    kind, add = method_named(method), parser.add_argument
    add("image", nargs="+", metavar="INPUT", help="Raster files, folders of them, or a VRT.")
    add("-o", "--output", required=True, metavar="FILE", help="The footprints: .gpkg, .shp, .geojson or .fgb.")
    add("--output-mask", metavar="FILE", help="The same buildings as a raster: 1 building, 0 not, 255 no data.")
    add("--output-probability", metavar="FILE", help="The method's score of each pixel, 0 to 1, as a raster.")
    add("-m", "--method", help=f"One of {', '.join(METHODS)}. With --help, shows its flags. Default: {DEFAULT_METHOD}.")
    corners = ("XMIN", "YMIN", "XMAX", "YMAX")
    add("--extent", nargs=4, type=float, metavar=corners, help="Only this rectangle, in the image's CRS.")
    add("--aoi", metavar="FILE", help="Only what lies within these polygons, which may be in any CRS.")
    add("--crs", help="The image's CRS, such as EPSG:25832, where its files have none or a wrong one.")
    add("--scheduler", metavar="ADDRESS", help="Send the tiles to the Dask cluster at tcp://HOST:PORT.")
    add("--resume", action="store_true", help="Carry on an interrupted run from its finished tiles.")
    group = add_settings(parser, f"settings of the method {method}", kind)
    if takes_samples(kind):
        group.add_argument("--samples", metavar="FILE", help="Points or polygons on buildings and on other things.")
        group.add_argument("--class-field", metavar="NAME", help="The field that holds each sample's class.")
    add_settings(parser, "settings of every method", Outlining, Reading, Tiling)


def run(options: dict[str, Any], feedback: Feedback) -> str:
    found = api.extract(**options, feedback=feedback)
    return f"Found {found.count:,} buildings covering {found.area_m2:,.0f} m²."
