"""From what is measured at a place to the chance that it has changed."""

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


class Predictors(NamedTuple):
    """What is measured of a site or of an unmapped roof."""

    sureness: float
    """The network's, calibrated on the map."""
    contrast: float
    """The same, less that of the surroundings."""
    log_width: float
    log_edge: float
    """How strong an edge the image has along the outline."""
    log_edge_share: float
    """The same, over the image's change in the other direction."""
    colour: float
    """The log-odds of a roof, by the colours of the map's own."""
    contact: float
    """The share of the outline that adjoins mapped buildings, up to a quarter."""
    crowding: float
    """The share of the ground within four pixels that is mapped."""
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
        "constant": -4.33,
        "sureness": 4.36,
        "peak": 5.03,
        "log_width": 1.12,
        "undersize": 1.25,
        "colour": 0.64,
        "contact": -1.97,
        "crowding": -5.95,
    },
    Kind.GONE: {
        "constant": -3.72,
        "sureness": -5.33,
        "contrast": -5.13,
        "undersize": 2.46,
        "log_edge": -2.24,
        "log_edge_share": -1.91,
        "colour": -0.3,
        "doubt": -10.04,
    },
    Kind.ADDED: {"constant": -6.22, "sureness": 5.54, "contrast": 3.4, "log_width": 1.9, "log_edge_share": -0.69},
    Kind.LOST: {"constant": -4.01, "sureness": -8.17, "contrast": -3.23, "colour": -0.34, "doubt": -2.15},
}


def confidence(kind: Kind, predictors: Predictors, *, weights: Weights) -> float:
    """The chance, from 0 to 1, that it really happened."""
    values = {"constant": 1.0, **predictors._asdict()}
    return float(expit(sum(weight * values[name] for name, weight in weights[kind].items())))
