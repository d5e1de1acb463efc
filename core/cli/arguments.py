"""Reading the command line."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from ..jobs.declaration.discovery import job_modules
from ..jobs.extract.job import declare_extraction, extract
from ..methods.base import Method
from ..methods.catalogue import DEFAULT_METHOD, method_named
from ..runtime.version import __version__
from .flags import add_flags

_EXIT_CODES = "Exit codes: 0 done, 1 failed, 2 bad arguments or input, 130 or 143 interrupted."
# Only what the user gave is passed on, so that every default is the core's own.
_STYLE: dict[str, Any] = {"allow_abbrev": False, "argument_default": argparse.SUPPRESS, "epilog": _EXIT_CODES}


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
