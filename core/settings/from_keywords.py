"""Settings from keyword arguments, which are the Processing parameters' names in lower case."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..methods.base import Method
from ..methods.catalogue import EXTRACTORS
from .fields import Settings

METHODS = {identifier.removeprefix("extract"): kind for identifier, kind in EXTRACTORS.items()}
DEFAULT_METHOD = "buildings"


def method_named(name: str) -> type[Method]:
    """By its algorithm id, with or without the prefix: mbi, extractmbi or rooftrace:extractmbi."""
    short = str(name).lower().removeprefix("rooftrace:").removeprefix("extract")
    if short not in METHODS:
        raise InputError(f"There is no method {name!r}. Choose one of: {', '.join(METHODS)}.")
    return METHODS[short]


def takes_samples(kind: type[Method]) -> bool:
    return "samples" in kind.__dataclass_fields__


def settings_from(keywords: Mapping[str, Any], *kinds: type[Settings]) -> list[Any]:
    """One checked instance of each of `kinds`. A keyword that none of them declares is refused."""
    fields = [{each.name.lower(): field for field, each in kind.declared().items()} for kind in kinds]
    known = sorted({name for names in fields for name in names})
    for name in keywords:
        if name not in known:
            raise InputError(f"There is no setting {name!r} here. Choose from: {', '.join(known)}.")
    return [
        kind(**{field: keywords[name] for name, field in names.items() if name in keywords})
        for kind, names in zip(kinds, fields)
    ]
