"""The switch between Rooftrace's version of a paper's method and the published one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, ClassVar

from .fields import Settings, setting
from .shared import Outlining

AS_TRACED: Mapping[str, Any] = {"min_area_m2": 0.0, "regularize": False}
"""The fields of `Outlining` as published: no paper squares its outlines or drops small ones."""


class Variant(Enum):
    ROOFTRACE = "Rooftrace's"
    PUBLISHED = "As published"


class _FillsInPublished(type):
    """A dataclass cannot tell a field that was left out from one given its default. The call that makes it can."""

    def __call__(cls: Any, *arguments: Any, **given: Any) -> Any:
        variant = cls.declared()["variant"].checked(given.get("variant", Variant.ROOFTRACE))
        return super().__call__(*arguments, **{**(cls.published if variant is Variant.PUBLISHED else {}), **given})


@dataclass(frozen=True)
class Paper(Settings, metaclass=_FillsInPublished):
    """Settings with a published variant, in which every field that is not given takes the paper's value.

    >>> from rooftrace.core.methods.tbi import Tbi
    >>> Tbi().clean_up_m, Tbi(variant="published").clean_up_m, Tbi(variant="published", clean_up_m=1).clean_up_m
    (2.0, 0.0, 1.0)
    """

    published: ClassVar[Mapping[str, Any]] = {}
    """The paper's values, by field name."""

    variant: Variant = setting(
        Variant.ROOFTRACE,
        "VARIANT",
        "Variant",
        "Rooftrace's is the more accurate. As published follows the paper at every stage, with no regularizing and no "
        "smallest area. A setting that you change still wins.",
        advanced=False,
    )

    @property
    def is_published(self) -> bool:
        return self.variant is Variant.PUBLISHED


def implied_outlining(method: Settings) -> dict[str, Any]:
    """The fields of `Outlining` that the method's variant sets."""
    return dict(AS_TRACED) if isinstance(method, Paper) and method.is_published else {}


def outlining_for(method: Settings, **given: Any) -> Outlining:
    """The outlining that goes with the method's variant, but for the fields that are `given`."""
    return Outlining(**{**implied_outlining(method), **given})
