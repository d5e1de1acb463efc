"""From how alike a site is in two images to the chance that its building is missing from one."""

from __future__ import annotations

from typing import NamedTuple


class Likeness(NamedTuple):
    own_roof: float
    other_roof: float
    area_m2: float
    picture: float
    encoded: float | None


def chance_of_absence(likeness: Likeness) -> float:
    return 1 - likeness.other_roof
