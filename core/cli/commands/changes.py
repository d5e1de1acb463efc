"""`rooftrace changes`."""

from __future__ import annotations

import argparse
import json
from collections.abc import Sequence
from typing import Any

from ... import api
from ...feedback import Feedback
from ...jobs.changes.rules import ChangeRules
from ..flags import add_settings

HELP = "Tag a map's buildings new, gone, changed or unchanged."


def declare(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> None:
    add = parser.add_argument
    add("footprints", metavar="INPUT", help="Today's buildings: polygons or a mask.")
    add("existing", metavar="REFERENCE", help="The buildings as mapped: polygons in any CRS.")
    add("-o", "--output", metavar="FILE", help="The map's buildings with their tags, and the new ones.")
    add("--image", metavar="FILE", help="The image or its mask. Nothing is called gone where it holds no data.")
    add("--aoi", metavar="FILE", help="Nothing outside these polygons is called new or gone.")
    add("--json", action="store_true", help="Write the figures as JSON.")
    add_settings(parser, "settings", ChangeRules)


def run(options: dict[str, Any], feedback: Feedback) -> str:
    as_json = options.pop("json", False)
    figures = api.find_changes(**options, feedback=feedback)
    if as_json:
        return json.dumps(figures, indent=1)
    width = max(map(len, figures))
    return "\n".join(f"{name:{width}}  {value:,}" for name, value in figures.items())
