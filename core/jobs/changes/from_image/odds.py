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
        "constant": -4.13,
        "sureness": 3.04,
        "peak": 5.55,
        "log_width": 0.8,
        "undersize": 1.32,
        "colour": 0.71,
        "contact": -3.1,
        "crowding": -5.4,
    },
    Kind.GONE: {
        "constant": -5.34,
        "sureness": -6.67,
        "contrast": -3.97,
        "undersize": 2.17,
        "log_edge": -2.37,
        "log_edge_share": -1.63,
        "colour": -0.63,
        "doubt": -6.39,
    },
    Kind.ADDED: {"constant": -6.88, "sureness": 8.37, "contrast": 2.11, "log_width": 2.07, "log_edge_share": -0.78},
    Kind.LOST: {"constant": -5.01, "sureness": -11.21, "contrast": -3.0, "colour": -0.34, "doubt": -3.28},
}


def confidence(kind: Kind, predictors: Predictors, *, weights: Weights) -> float:
    """The chance, from 0 to 1, that it really happened."""
    values = {"constant": 1.0, **predictors._asdict()}
    return float(expit(sum(weight * values[name] for name, weight in weights[kind].items())))
