"""All that the three ways of running a job need to know of it."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Callable, NamedTuple, Union

from ...settings.fields import Setting, Settings
from .call import Call
from .parameters import Parameter

Declared = Union[Parameter, Setting, type[Settings]]
"""An input, an output, one setting, or a class of settings."""


class Figure(NamedTuple):
    """A value that a job returns. `kind` is float for any number, bool or str."""

    name: str
    label: str
    kind: type = float


def figure_lines(figures: Mapping[str, Any]) -> str:
    """A line for each figure, with its name and its value."""
    width = max(map(len, figures))
    return "\n".join(f"{name:{width}}  {'none' if value is None else f'{value:,}'}" for name, value in figures.items())


@dataclass(frozen=True)
class Declaration:
    """A job's parameters, in the order of its dialog, its figures, and the one function that does it."""

    parameters: Sequence[Declared]
    body: Callable[[Call], Any]
    """Returns what the Python function returns: where there are `figures`, a dict of them by name."""
    figures: Sequence[Figure] = ()
    hidden: Collection[str] = ()
    """The names of settings that are of no use to this job, and are not offered."""
    command: str = ""
    """The name of its subcommand."""
    command_text: Callable[[Any], str] = figure_lines
    """What the subcommand prints, from what the Python function returned."""
    command_needs_output: bool = True
    """False where the figures alone are worth the run."""
    required: set[str] = field(default_factory=set, init=False)
    """The Python function's arguments that have no default. `python_function` fills it in."""

    def offered(self) -> list[Parameter | Setting]:
        """Each input, setting and output that the user is shown."""
        return [each for each in spelled_out(self.parameters) if each.name not in self.hidden]


def spelled_out(parameters: Iterable[Declared]) -> list[Parameter | Setting]:
    """Each class of settings replaced by its settings. Of two that have one name, the first counts."""
    by_name: dict[str, Parameter | Setting] = {}
    for declared in parameters:
        for each in declared.declared().values() if isinstance(declared, type) else [declared]:
            by_name.setdefault(each.name, each)
    return list(by_name.values())
