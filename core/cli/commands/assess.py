"""`rooftrace assess`."""

from __future__ import annotations

import argparse
import json
from collections.abc import Sequence
from typing import Any

from ... import api
from ...feedback import Feedback
from ...jobs.assessment import MEASURES, Rules
from ...settings.shared import MaskReading
from ..flags import add_settings

HELP = "Score buildings against a reference."


def declare(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> None:
    add = parser.add_argument
    add("result", metavar="INPUT", help="The buildings that were found: polygons or a raster.")
    add("reference", metavar="REFERENCE", help="The true buildings: polygons or a raster, in any CRS.")
    add("--aoi", metavar="FILE", help="Assess only what lies within these polygons.")
    add("--json", action="store_true", help="Write the figures as JSON, unrounded.")
    add("-o", "--output", metavar="FILE", help="Each building as matched, false or missed.")
    add("--output-report", metavar="FILE", help="A report in HTML.")
    add("--output-table", metavar="FILE", help="The figures as CSV.")
    add("--output-errors", metavar="FILE", help="A raster: 0 ground, 1 true, 2 false, 3 missed, 255 not assessed.")
    add_settings(parser, "settings", Rules, MaskReading)


def run(options: dict[str, Any], feedback: Feedback) -> str:
    as_json = options.pop("json", False)
    figures = api.assess(**options, feedback=feedback)
    if as_json:
        return json.dumps(figures, indent=1)
    width = max(map(len, figures))
    return "\n".join(f"{name:{width}}  {MEASURES[name].text(value)}" for name, value in figures.items())
