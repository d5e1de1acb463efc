"""Reading the command line. A subcommand's flags are made from its job's declaration, as Processing parameters are."""

from __future__ import annotations

import argparse
import inspect
from collections.abc import Sequence
from enum import Enum
from typing import Any, Callable

from ..errors import InputError
from ..jobs.declaration import Declaration, Kind, Parameter
from ..jobs.declaration.discovery import job_modules
from ..jobs.declaration.parameters import OUTPUTS
from ..jobs.extract.job import declare_extraction, extract
from ..methods.base import Method
from ..methods.catalogue import DEFAULT_METHOD, method_named
from ..runtime.version import __version__
from ..settings.fields import Setting

_EXIT_CODES = "Exit codes: 0 done, 1 failed, 2 bad arguments or input, 130 or 143 interrupted."
# Only what the user gave is passed on, so that every default is the core's own.
_STYLE: dict[str, Any] = {"allow_abbrev": False, "argument_default": argparse.SUPPRESS, "epilog": _EXIT_CODES}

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


def find_commands() -> dict[str, Any]:
    """The Python function of each job, by the name of its subcommand."""
    functions = (each for module in job_modules() for each in vars(module).values() if hasattr(each, "declaration"))
    return {function.declaration.command: function for function in functions}


def parse(arguments: Sequence[str]) -> dict[str, Any]:
    """`command`, `quiet` and `json`, and keyword arguments for the function of the command's name."""
    parser = argparse.ArgumentParser("rooftrace", description="Building footprints from imagery.", **_STYLE)
    parser.add_argument("--version", action="version", version=f"rooftrace {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, function in sorted(find_commands().items()):
        summary = function.__doc__.partition("\n")[0]
        command = commands.add_parser(name, help=summary, description=summary, **_STYLE)
        command.add_argument("-q", "--quiet", action="store_true", help="Show only warnings, errors and the result.")
        if function is extract:
            add_flags(command, function, declare_extraction(_chosen_method(arguments, parser)))
            continue
        add_flags(command, function, function.declaration)
        if function.declaration.figures:
            command.add_argument("--json", action="store_true", help="Write the figures as JSON, unrounded.")
    options, unknown = parser.parse_known_args(arguments)
    if unknown:
        method = f" --method {options.method}" if "method" in options else ""
        parser.error(f"{' '.join(unknown)} is not understood. See: rooftrace {options.command}{method} --help")
    return vars(options)


def _chosen_method(arguments: Sequence[str], parser: argparse.ArgumentParser) -> type[Method]:
    """Read ahead of the rest, since the method decides which flags there are."""
    early = argparse.ArgumentParser("rooftrace extract", add_help=False, allow_abbrev=False)
    early.add_argument("-m", "--method", default=DEFAULT_METHOD)
    try:
        return method_named(early.parse_known_args(arguments)[0].method)
    except InputError as error:
        parser.error(str(error))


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
