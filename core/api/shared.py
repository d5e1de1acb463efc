"""What the public functions share."""

from __future__ import annotations

import inspect
import os
import textwrap
from collections.abc import Collection
from enum import Enum
from typing import Callable, TypeVar, Union

import numpy as np

from ..errors import MissingPackageError
from ..runtime.dependencies import status
from ..settings.fields import Setting, Settings

File = Union[str, "os.PathLike[str]"]
Function = TypeVar("Function")


def document_settings(*kinds: type[Settings], without: Collection[str] = ()) -> Callable[[Function], Function]:
    """End a function's docstring with the settings that it takes, so that each is described in one place."""
    settings = {each.name: each for kind in kinds for each in kind.declared().values() if each.name not in without}

    def document(function: Function) -> Function:
        # From Python 3.13 on, docstrings come without their indentation.
        own = inspect.cleandoc(function.__doc__ or "")
        entries = map(_entry, settings.values())
        function.__doc__ = "\n".join([own, "", "Other Parameters", "----------------", *entries])
        return function

    return document


def _entry(setting: Setting) -> str:
    kind, default = setting.kind.__name__, setting.default
    if isinstance(default, Enum):
        kind, default = " or ".join(repr(each.name.lower()) for each in type(default)), default.name.lower()
    text = textwrap.fill(f"{setting.label}. {setting.help}", 116, initial_indent="    ", subsequent_indent="    ")
    return f"{setting.name.lower()} : {kind}, default {default!r}\n{text}"


def require_gdal() -> None:
    """Raise an error that says how to install GDAL, unless it loads."""
    if status("osgeo").is_absent:
        raise MissingPackageError(
            "GDAL's Python bindings are not installed, and pip cannot supply them. On Debian or Ubuntu run "
            "'apt install python3-gdal', and make the environment with '/usr/bin/python3 -m venv "
            "--system-site-packages'. On any system, 'conda install -c conda-forge gdal' does it."
        )
    if not (found := status("osgeo.gdal_array")).loads:
        raise MissingPackageError(
            f"{found.text('GDAL')} It may have been built for another numpy than {np.__version__}. If pip brought "
            "this one, run 'python -m pip uninstall numpy' to return to the system's; otherwise install GDAL again."
        )
