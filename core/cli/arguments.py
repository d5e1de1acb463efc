"""Reading the command line."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from ..runtime.version import __version__
from .commands import find_commands

_EXIT_CODES = "Exit codes: 0 done, 1 failed, 2 bad arguments or input, 130 or 143 interrupted."
# Only what the user gave is passed on, so that every default is the core's own.
_STYLE: dict[str, Any] = {"allow_abbrev": False, "argument_default": argparse.SUPPRESS, "epilog": _EXIT_CODES}


def parse(arguments: Sequence[str]) -> dict[str, Any]:
    """`command`, `quiet` and `json`, and keyword arguments for the function of the command's name."""
    parser = argparse.ArgumentParser("rooftrace", description="Building footprints from imagery.", **_STYLE)
    parser.add_argument("--version", action="version", version=f"rooftrace {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in find_commands().items():
        command = commands.add_parser(name, help=module.HELP, description=module.HELP, **_STYLE)
        command.add_argument("-q", "--quiet", action="store_true", help="Show only warnings, errors and the result.")
        try:
            module.declare(command, arguments)
        except InputError as error:
            parser.error(str(error))
    options, unknown = parser.parse_known_args(arguments)
    if unknown:
        method = f" --method {options.method}" if "method" in options else ""
        parser.error(f"{' '.join(unknown)} is not understood. See: rooftrace {options.command}{method} --help")
    return vars(options)
