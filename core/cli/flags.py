"""Flags for settings, made from their declarations as the Processing parameters are."""

from __future__ import annotations

import argparse
from collections.abc import Collection
from enum import Enum
from typing import Any

from ..settings.fields import Setting, Settings


def add_settings(
    parser: argparse.ArgumentParser, title: str, *kinds: type[Settings], without: Collection[str] = ()
) -> Any:
    """Add a flag for each setting of `kinds`, and return their group."""
    group = parser.add_argument_group(title)
    for kind in kinds:
        for declared in (each for each in kind.declared().values() if each.name not in without):
            group.add_argument("--" + _spelled(declared.name), help=_help(declared), **_value_of(declared))
    return group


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
