"""The command's flags. Those of settings are made from their declarations, as the Processing parameters are."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from enum import Enum
from typing import Any

from ..accuracy import Rules
from ..errors import InputError
from ..methods.catalogue import DEFAULT_METHOD, METHODS, method_named, takes_samples
from ..runtime.version import __version__
from ..settings.fields import Setting, Settings
from ..settings.shared import MaskReading, Outlining, Reading

_EXIT_CODES = "Exit codes: 0 done, 1 failed, 2 bad arguments or input, 130 or 143 interrupted."
# Only what the user gave is passed on, so that every default is the core's own.
_STYLE: dict[str, Any] = {"allow_abbrev": False, "argument_default": argparse.SUPPRESS, "epilog": _EXIT_CODES}


def parse(arguments: Sequence[str]) -> dict[str, Any]:
    """`command`, `quiet` and `json`, and keyword arguments for the function of the command's name."""
    parser = argparse.ArgumentParser("rooftrace", description="Building footprints from imagery.", **_STYLE)
    parser.add_argument("--version", action="version", version=f"rooftrace {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def add_command(name: str, help: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=help, description=help, **_STYLE)
        command.add_argument("-q", "--quiet", action="store_true", help="Show only warnings, errors and the result.")
        return command

    extract = add_command("extract", "Find the buildings in an image, or in many sheets as one mosaic.")
    _declare_assess(add_command("assess", "Score buildings against a reference."))
    # Methods use one name for different things, so only the chosen one's settings become flags.
    early = argparse.ArgumentParser("rooftrace extract", add_help=False, allow_abbrev=False)
    early.add_argument("-m", "--method", default=DEFAULT_METHOD)
    try:
        _declare_extract(extract, early.parse_known_args(arguments)[0].method)
    except InputError as error:
        parser.error(str(error))
    options, unknown = parser.parse_known_args(arguments)
    if unknown:
        method = f" --method {options.method}" if "method" in options else ""
        parser.error(f"{' '.join(unknown)} is not understood. See: rooftrace {options.command}{method} --help")
    return vars(options)


def _declare_extract(parser: argparse.ArgumentParser, method: str) -> None:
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
    group = _add_settings(parser, f"settings of the method {method}", kind)
    if takes_samples(kind):
        group.add_argument("--samples", metavar="FILE", help="Points or polygons on buildings and on other things.")
        group.add_argument("--class-field", metavar="NAME", help="The field that holds each sample's class.")
    _add_settings(parser, "settings of every method", Outlining, Reading, kind.tiling)


def _declare_assess(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", metavar="INPUT", help="The buildings that were found: polygons or a raster.")
    add("reference", metavar="REFERENCE", help="The true buildings: polygons or a raster, in any CRS.")
    add("--aoi", metavar="FILE", help="Assess only what lies within these polygons.")
    add("--json", action="store_true", help="Write the figures as JSON, unrounded.")
    add("-o", "--output", metavar="FILE", help="Each building as matched, false or missed.")
    add("--output-report", metavar="FILE", help="A report in HTML.")
    add("--output-table", metavar="FILE", help="The figures as CSV.")
    add("--output-errors", metavar="FILE", help="A raster: 0 ground, 1 true, 2 false, 3 missed, 255 not assessed.")
    _add_settings(parser, "settings", Rules, MaskReading)


def _add_settings(parser: argparse.ArgumentParser, title: str, *kinds: type[Settings]) -> Any:
    group = parser.add_argument_group(title)
    for kind in kinds:
        for declared in kind.declared().values():
            group.add_argument("--" + _spelled(declared.name), help=_help(declared), **_value_of(declared))
    return group


def _spelled(name: str) -> str:
    return name.lower().replace("_", "-")


def _value_of(declared: Setting) -> dict[str, Any]:
    if declared.kind is bool:
        return {"action": argparse.BooleanOptionalAction}
    if issubclass(declared.kind, Enum):
        return {"type": _spelled, "choices": [_spelled(choice.name) for choice in declared.kind]}
    metavar = "FILE" if declared.file_extension else "TEXT" if declared.kind is str else "N"
    return {"type": declared.kind, "metavar": metavar}


def _help(declared: Setting) -> str:
    default = declared.default
    if isinstance(default, Enum):
        default = _spelled(default.name)
    elif isinstance(default, bool):
        default = "on" if default else "off"
    ending = "" if default in (None, "") else f" Default: {default}."
    return f"{declared.label}. {declared.help}{ending}".replace("%", "%%")
