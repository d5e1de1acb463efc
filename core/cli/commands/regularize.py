"""`rooftrace regularize`."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any

from ... import api
from ...feedback import Feedback
from ...footprints.regularize import RegularizeSettings
from ..flags import add_settings

HELP = "Redraw polygons with straight walls and square corners."


def declare(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> None:
    parser.add_argument("source", metavar="INPUT", help="Polygons in any CRS.")
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="The same features, regularized.")
    add_settings(parser, "settings", RegularizeSettings)


def run(options: dict[str, Any], feedback: Feedback) -> str:
    count, regular = api.regularize_file(**options, feedback=feedback)
    return f"Wrote {count:,} features, {regular:,} of them regular."
