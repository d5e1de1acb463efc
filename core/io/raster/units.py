"""The units of length that a band may name."""

from __future__ import annotations

import re

from ...runtime.translation import translatable

_UNITS = {
    translatable("metres"): (1.0, r"m|met(er|re)s?"),
    translatable("decimetres"): (0.1, r"dm|decimet(er|re)s?"),
    translatable("centimetres"): (0.01, r"cm|centimet(er|re)s?"),
    translatable("millimetres"): (0.001, r"mm|millimet(er|re)s?"),
    translatable("feet"): (0.3048, r"(international|intl)?(ft|foot|feet)(international|intl)?"),
    translatable("US survey feet"): (1200 / 3937, r"us(survey)?(ft|foot|feet)|(ft|foot|feet)us"),
}


def unit_named(text: str) -> str:
    """The usual name of a unit of length, however it is spelt; empty if it is none.

    >>> unit_named("Foot_US"), unit_named("cm"), unit_named("reflectance")
    ('US survey feet', 'centimetres', '')
    """
    letters = re.sub("[^a-z]", "", text.lower())
    return next((name for name, (_, spelling) in _UNITS.items() if re.fullmatch(spelling, letters)), "")


def metres_in(unit: str) -> float:
    """For a name that `unit_named` gave. No unit counts as metres."""
    return _UNITS[unit or "metres"][0]
