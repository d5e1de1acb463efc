"""Reads settings so that VARIANT fills in those which the user has not changed."""

from __future__ import annotations

from typing import Any

from ...core.runtime.translation import tr
from ...core.settings.fields import Settings
from ...core.settings.shared import Outlining, Tiling
from ...core.settings.variants import Paper, implied_outlining, outlining_for
from .values import AnySettings, Values

# A script names the few parameters that it means. The dialog, batch mode and the modeler send them all, even these.
_SENT_BY_FORMS = (*(each.name for each in Tiling.declared().values()), "FIND_COLLAR")


def changed_fields(call: Values, kind: type[Settings]) -> dict[str, Any]:
    """The settings that the user chose, by field name: all that a script gave, or those off their default in a form."""
    read, is_form = call.settings(kind), all(map(call.is_set, _SENT_BY_FORMS))
    given = {field: each for field, each in kind.declared().items() if call.is_set(each.name)}
    values = {field: getattr(read, field) for field in given}
    return {field: value for field, value in values.items() if not (is_form and value == given[field].default)}


def read_method(call: Values, kind: type[AnySettings], **given: Any) -> AnySettings:
    """The settings of a method or stage, with the paper's values where VARIANT asks for them."""
    changed = changed_fields(call, kind)
    method = kind(**changed, **given)
    if isinstance(method, Paper) and method.is_published:
        names = {field: each.name for field, each in {**kind.declared(), **Outlining.declared()}.items()}
        changed.update(changed_fields(call, Outlining))
        kept = [names[field] for field in (*method.published, *implied_outlining(method)) if field in changed]
        if kept:
            call.feedback.info(tr("As published, but for your own {settings}.", settings=", ".join(kept)))
    return method


def read_outlining(call: Values, method: Settings) -> Outlining:
    """MIN_AREA and REGULARIZE, as the method's variant has them unless the user changed them."""
    return outlining_for(method, **changed_fields(call, Outlining))
