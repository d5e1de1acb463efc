"""A job's Python function, whose docstring describes its parameters from their declarations."""

from __future__ import annotations

import inspect
import textwrap
from enum import Enum
from typing import Any, Callable, TypeVar

from ...settings.fields import Setting, Settings
from .declared import Declaration
from .parameters import Parameter

Function = TypeVar("Function")

_FEEDBACK = "feedback : Feedback\n    Receives messages and progress, and can cancel."
_SETTINGS = "**settings\n    The Processing parameters in lower case, as listed below."
_RAISES = """RooftraceError
    `InputError`, `OutputError`, `MissingPackageError` or `CancelledError`, with the cause and the remedy.
    The outputs are written all or none."""
_WIDTH = 116


def python_function(declaration: Declaration) -> Callable[[Function], Function]:
    """Mark the Python function of a job. It becomes a subcommand, whose help is its docstring's first line.

    The docstring gains the parameters, the settings and, unless it has a section Returns, the figures.
    """

    def mark(function: Any) -> Any:
        # From Python 3.13 on, docstrings come without their indentation.
        summary, _, returns = inspect.cleandoc(function.__doc__ or "").partition("\n\nReturns\n-------\n")
        offered = declaration.offered()
        by_keyword = {each.keyword: each for each in offered if isinstance(each, Parameter)}
        accepted = inspect.signature(function).parameters
        arguments = [by_keyword[name] for name in accepted if name in by_keyword]
        declaration.required.update(name for name, each in accepted.items() if each.default is each.empty)
        figures = "".join(f"\n    {figure.name}: {figure.label}." for figure in declaration.figures)
        entries = [f"{each.keyword} : {each.kind.value}\n{_explained(each)}" for each in arguments]
        sections = {
            "Parameters": "\n".join([*entries, _FEEDBACK, _SETTINGS]),
            "Returns": returns or (figures and f"dict{figures}"),
            "Raises": _RAISES,
            "Other Parameters": "\n".join(_setting_entry(each) for each in offered if isinstance(each, Setting)),
        }
        function.__doc__ = summary + "".join(_section(title, text) for title, text in sections.items() if text)
        function.declaration = declaration
        return function

    return mark


def document_settings(kind: type[Settings]) -> Callable[[Function], Function]:
    """End the docstring of a function that is no job with the settings that it takes."""

    def document(function: Function) -> Function:
        entries = "\n".join(map(_setting_entry, kind.declared().values()))
        function.__doc__ = inspect.cleandoc(function.__doc__ or "") + _section("Other Parameters", entries)
        return function

    return document


def _section(title: str, text: str) -> str:
    return f"\n\n{title}\n{'-' * len(title)}\n{text}"


def _explained(declared: Parameter | Setting) -> str:
    return textwrap.fill(f"{declared.label}. {declared.help}", _WIDTH, initial_indent="    ", subsequent_indent="    ")


def _setting_entry(setting: Setting) -> str:
    kind = setting.kind.__name__
    default = setting.default
    if isinstance(default, Enum):
        kind = " or ".join(repr(each.name.lower()) for each in type(default))
        default = default.name.lower()
    return f"{setting.name.lower()} : {kind}, default {default!r}\n{_explained(setting)}"
