"""Settings from keyword arguments, which are the Processing parameters' names in lower case."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from .fields import Settings
from .shared import Outlining
from .variants import outlining_for


def settings_from(keywords: Mapping[str, Any], *kinds: type[Settings]) -> list[Any]:
    """One checked instance of each of `kinds`. A keyword that none of them declares is refused.

    A method comes first, so that its variant can fill in the `Outlining`.
    """
    fields = [{each.name.lower(): field for field, each in kind.declared().items()} for kind in kinds]
    known = sorted({name for names in fields for name in names})
    for name in keywords:
        if name not in known:
            raise InputError(f"There is no setting {name!r} here. Choose from: {', '.join(known)}.")
    made: list[Any] = []
    for kind, names in zip(kinds, fields):
        given = {field: keywords[name] for name, field in names.items() if name in keywords}
        made.append(outlining_for(made[0], **given) if kind is Outlining and made else kind(**given))
    return made
