"""From how alike a site is in two images to the chance that its building is missing from one."""

from __future__ import annotations

import math
from typing import NamedTuple

from scipy.special import expit

# Each measure speaks for a change on one side of its neutral value, and against it on the other.
_NEUTRAL_OWN_ROOF = 0.85
_NEUTRAL_OTHER_ROOF = 0.45
_NEUTRAL_ENCODED = 0.45
# Unrelated pictures correlate up to this by chance, so only more says anything.
_CHANCE_CORRELATION = 0.45
_LOG_ODDS_PER_UNIT = 7.0
# The network is less to be trusted on what is smaller than a house.
_HOUSE_M2 = 50.0


class Likeness(NamedTuple):
    """What is measured of a roof in its own image and of the same site in the other."""

    own_roof: float
    """The network's mean probability."""
    other_roof: float
    area_m2: float
    picture: float
    """The correlation of the two images' detail."""
    encoded: float
    """The cubed cosine between the encoder's features, each less the mean of its image."""


def chance_of_absence(likeness: Likeness) -> float:
    """That the other image has no building there. The weights are set by judgement, so it ranks, but is no share.

    A roof that the network missed, though the site looks the same; and one that has given way to a field:

    >>> [round(chance_of_absence(Likeness(0.9, 0.05, 100, alike, alike)), 1) for alike in (0.8, 0.1)]
    [0.0, 1.0]
    """
    lead = (
        (likeness.own_roof - _NEUTRAL_OWN_ROOF)
        + (_NEUTRAL_OTHER_ROOF - likeness.other_roof)
        + (_NEUTRAL_ENCODED - max(likeness.encoded, 0))
        + 2 * min(_CHANCE_CORRELATION - likeness.picture, 0)
    )
    return float(expit(_LOG_ODDS_PER_UNIT * lead + min(math.log(likeness.area_m2 / _HOUSE_M2), 0)))
