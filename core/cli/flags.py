"""A subcommand's arguments and flags, made from its job's declaration as the Processing parameters are."""

from __future__ import annotations

import argparse
import inspect
from enum import Enum
from typing import Any, Callable

from ..jobs.declaration import Declaration, Kind, Parameter
from ..jobs.declaration.parameters import OUTPUTS
from ..settings.fields import Setting

_MOSAICS = (Kind.IMAGE, Kind.MOSAIC)
_SHORT_FLAGS = {"output": ["-o"], "method": ["-m"]}
_FILE: dict[str, Any] = {"metavar": "FILE"}
_VALUES: dict[Kind, dict[str, Any]] = {
    Kind.IMAGE: {**_FILE, "nargs": "+"},
    Kind.MOSAIC: {**_FILE, "nargs": "+"},
    Kind.EXTENT: {"metavar": ("XMIN", "YMIN", "XMAX", "YMAX"), "nargs": 4, "type": float},
    Kind.FIELD: {"metavar": "NAME"},
    Kind.TEXT: {},
    Kind.SWITCH: {"action": "store_true"},
}
_HINTS = {
    Kind.IMAGE: " Raster files, folders of them, or a VRT.",
    Kind.MOSAIC: " Raster files, folders of them, or a VRT.",
    Kind.EXTENT: " In the image's CRS.",
}


def add_flags(parser: argparse.ArgumentParser, function: Callable[..., Any], declaration: Declaration) -> None:
    """The inputs that `function` cannot do without are arguments, in its order. All else is a flag."""
    offered = declaration.offered()
    by_keyword = {each.keyword: each for each in offered if isinstance(each, Parameter)}
    arguments = []
    for keyword, accepted in inspect.signature(function).parameters.items():
        parameter = by_keyword.get(keyword)
        if parameter is None or parameter.kind is Kind.TRANSFORM:
            continue
        if accepted.default is accepted.empty and parameter.kind not in OUTPUTS:
            arguments.append(parameter)
            continue
        options = {**_VALUES.get(parameter.kind, _FILE), "help": _parameter_help(parameter)}
        is_required = parameter.name == "OUTPUT" and declaration.command_needs_output
        parser.add_argument(*_SHORT_FLAGS.get(keyword, []), f"--{_spelled(keyword)}", required=is_required, **options)
    # Of two lists in a row, nobody could tell where the first ends.
    takes_list = sum(parameter.kind in _MOSAICS for parameter in arguments) == 1
    for parameter in arguments:
        count: Any = "+" if takes_list and parameter.kind in _MOSAICS else None
        parser.add_argument(parameter.keyword, nargs=count, metavar=parameter.name, help=_parameter_help(parameter))
    group = parser.add_argument_group("settings")
    for setting in (each for each in offered if isinstance(each, Setting)):
        group.add_argument(f"--{_spelled(setting.name)}", help=_help(setting), **_value_of(setting))


def _parameter_help(parameter: Parameter) -> str:
    return f"{parameter.label}. {parameter.help}{_HINTS.get(parameter.kind, '')}".replace("%", "%%")


def _spelled(name: str) -> str:
    return name.lower().replace("_", "-")


def _value_of(declared: Setting) -> dict[str, Any]:
    if declared.kind is bool:
        return {"action": argparse.BooleanOptionalAction}
    if issubclass(declared.kind, Enum):
        choices = [_spelled(choice.name) for choice in declared.kind]
        by_position = {str(position): choice for position, choice in enumerate(choices)}  # As qgis_process takes it.
        return {"type": lambda given: by_position.get(given) or _spelled(given), "choices": choices}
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
