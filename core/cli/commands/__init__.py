"""One module for each subcommand, named after it.

Each has `HELP`, `declare(parser, arguments)`, and `run(options, feedback)`, which returns the text to print.
"""

from __future__ import annotations

import importlib
import pkgutil
from types import ModuleType


def find_commands() -> dict[str, ModuleType]:
    """The modules by the name of their subcommand, in which a hyphen stands for an underscore."""
    names = [module.name for module in pkgutil.iter_modules(__path__)]
    return {name.replace("_", "-"): importlib.import_module(f"{__name__}.{name}") for name in names}
