"""From the signs at a place to the chance that it has changed."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple

from scipy.special import expit


class Kind(Enum):
    """What may have happened: to a whole building, or to a part of one."""

    NEW = "new"
    GONE = "gone"
    ADDED = "added"
    LOST = "lost"


class Signs(NamedTuple):
    """What is measured of a site or of an unmapped roof."""

    sureness: float
    """The network's, calibrated on the map."""
    contrast: float
    """The same, less that of the surroundings."""
    log_area: float
    log_width: float
    log_edge: float
    """How strong an edge the image has along the outline."""
    log_edge_share: float
    """The same, over the image's change in the other direction."""
    colour: float
    """The log-odds of a roof, by the colours of the map's own."""
    contact: float
    """The share of the outline that adjoins mapped buildings, up to a quarter."""
    peak: float
    """The sureness of the surest tenth."""
    undersize: float
    """The log of its area over that of the map's usual building; 0 if it is larger."""
    doubt: float
    """The share of the map's standing buildings that the network misses in this image."""


Weights = Mapping[Kind, Mapping[str, float]]

# Logistic regression on maps of which a tenth had changed. `tools.bench.maps.updating --fit` prints and checks them.
WEIGHTS: Weights = {
    Kind.NEW: {
        "constant": -5.18,
        "sureness": 2.47,
        "peak": 5.79,
        "log_width": 1.25,
        "undersize": 0.89,
        "colour": 0.58,
        "contact": -8.49,
    },
    Kind.GONE: {
        "constant": -5.1,
        "sureness": -6.07,
        "contrast": -4.43,
        "undersize": 2.23,
        "log_edge": -2.77,
        "log_edge_share": -1.8,
        "colour": -0.2,
        "doubt": -10.15,
    },
    Kind.ADDED: {"constant": -6.29, "sureness": 6.94, "contrast": 3.27, "log_width": 1.82, "log_edge_share": -1.15},
    Kind.LOST: {"constant": -4.72, "sureness": -9.21, "contrast": -4.11, "colour": -0.34, "doubt": -3.47},
}


def confidence(kind: Kind, signs: Signs, weights: Weights) -> float:
    """The chance, from 0 to 1, that it really happened."""
    values = {"constant": 1.0, **signs._asdict()}
    return float(expit(sum(weight * values[name] for name, weight in weights[kind].items())))
