"""Settings are declared once, here in the core; Processing parameters and command-line flags are made from them."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass, field, fields
from enum import Enum
from typing import Any, TypeVar

from ..errors import InputError
from ..runtime.translation import tr, translatable

Value = TypeVar("Value")


@dataclass(frozen=True)
class Setting:
    """What a user needs to know of one field. `name` is the Processing parameter's, and public."""

    name: str
    label: str
    help: str
    default: Any
    kind: type
    minimum: float | None
    maximum: float | None
    advanced: bool
    file_extension: str | None
    field_of: str = ""
    """For text that names a field: the parameter of its layer, whose fields the dialog then lists."""

    def checked(self, value: Any) -> Any:
        """Return `value` as this setting's kind. A choice may be given by its position or name, in any letter case."""
        if value is None and self.default is None:
            return None
        if issubclass(self.kind, Enum):
            choices = {choice.name.lower(): choice for choice in self.kind}
            positions = {str(position): choice for position, choice in enumerate(self.kind)}
            chosen = {**choices, **positions}.get(str(value).lower().replace("-", "_"), value)
            if not isinstance(chosen, self.kind):
                raise InputError(
                    tr(
                        "{name} cannot be {value!r}. Choose one of: {choices}.",
                        name=self.name,
                        value=value,
                        choices=", ".join(choices),
                    )
                )
            return chosen
        if self.kind is str:
            return "" if value is None else str(value)
        if self.kind is bool:
            if value not in (True, False):
                raise InputError(tr("{name} cannot be {value!r}. Give true or false.", name=self.name, value=value))
            return bool(value)
        low = -math.inf if self.minimum is None else self.minimum
        high = math.inf if self.maximum is None else self.maximum
        is_number = isinstance(value, numbers.Real) and math.isfinite(value)
        if not is_number or not low <= value <= high or (self.kind is int and value != int(value)):
            if self.kind is int:
                message = translatable("{name} cannot be {value!r}. Give a whole number from {low:g} to {high:g}.")
            else:
                message = translatable("{name} cannot be {value!r}. Give a number from {low:g} to {high:g}.")
            raise InputError(tr(message, name=self.name, value=value, low=low, high=high))
        return int(value) if self.kind is int else float(value)


def setting(
    default: Value,
    name: str,
    label: str,
    help: str,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    advanced: bool = True,
    file_extension: str | None = None,
    kind: type = float,
) -> Value:
    """Declare a field of a `Settings` dataclass.

    The default gives the kind: bool, int, float, str, or a member of an Enum whose values are its labels
    (saved models hold a choice's position, so only append to it). None declares an optional number of `kind`.
    """
    kind = kind if default is None else type(default)
    declared = Setting(name, label, help, default, kind, minimum, maximum, advanced, file_extension)
    return field(default=default, metadata={"setting": declared})


@dataclass(frozen=True)
class Settings:
    """Base of frozen dataclasses whose fields are declared with `setting` and checked on construction."""

    @classmethod
    def declared(cls) -> dict[str, Setting]:
        """The settings by field name. A field declared in another way is left to its owner."""
        return {each.name: each.metadata["setting"] for each in fields(cls) if "setting" in each.metadata}

    def files(self) -> dict[str, str]:
        """The paths among the values, by field name."""
        names = (name for name, each in self.declared().items() if each.file_extension)
        return {name: getattr(self, name) for name in names if getattr(self, name)}

    def __post_init__(self) -> None:
        for field_name, declared in self.declared().items():
            object.__setattr__(self, field_name, declared.checked(getattr(self, field_name)))
