"""`rooftrace train`."""

from __future__ import annotations

import argparse
import json
from collections.abc import Sequence
from typing import Any

from ... import api
from ...feedback import Feedback
from ...jobs.training.settings import Learning
from ...settings.shared import Reading
from ..flags import add_settings

HELP = "Teach the network your own town, from a map of part of it."


def declare(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> None:
    add = parser.add_argument
    add("image", nargs="+", metavar="INPUT", help="Raster files, folders of them, or a VRT.")
    add("reference", metavar="REFERENCE", help="The buildings that are mapped: polygons in any CRS, or a raster.")
    add("-o", "--output", required=True, metavar="FILE", help="The model, an .onnx file for extract --model.")
    add("--output-report", metavar="FILE", help="The verdict in HTML, with pictures.")
    add("--mapped-area", metavar="FILE", help="Polygons within which every building is mapped.")
    corners = ("XMIN", "YMIN", "XMAX", "YMAX")
    add("--extent", nargs=4, type=float, metavar=corners, help="Learn only in this rectangle, in the image's CRS.")
    add("--crs", help="The image's CRS, such as EPSG:25832, where its files have none or a wrong one.")
    add("--threads", type=int, metavar="N", help="Default: one per core, up to 4. It does not change the model.")
    add("--json", action="store_true", help="Write the figures as JSON, unrounded.")
    add_settings(parser, "settings", Learning, Reading)


def run(options: dict[str, Any], feedback: Feedback) -> str:
    as_json = options.pop("json", False)
    figures = api.train(**options, feedback=feedback)
    if as_json:
        return json.dumps(figures, indent=1)
    scores = "IoU {IOU_BEFORE:.3f} to {IOU_AFTER:.3f}, F1 {F1_BEFORE:.3f} to {F1_AFTER:.3f}".format(**figures)
    return f"{'Better' if figures['IMPROVED'] else 'No better, so the model answers as before'}: {scores}."
