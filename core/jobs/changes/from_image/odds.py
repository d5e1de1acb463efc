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
        "constant": -3.21,
        "sureness": 3.49,
        "peak": 4.69,
        "log_width": 0.59,
        "undersize": 1.63,
        "colour": 0.72,
        "contact": -2.25,
        "crowding": -6.72,
    },
    Kind.GONE: {
        "constant": -6.43,
        "sureness": -6.71,
        "contrast": -4.4,
        "undersize": 2.27,
        "log_edge": -3.02,
        "log_edge_share": -1.22,
        "colour": -0.56,
        "doubt": -7.13,
    },
    Kind.ADDED: {"constant": -6.04, "sureness": 7.59, "contrast": 2.71, "log_width": 1.54, "log_edge_share": -1.02},
    Kind.LOST: {"constant": -4.6, "sureness": -9.36, "contrast": -3.67, "colour": -0.29, "doubt": -4.12},
}


def confidence(kind: Kind, predictors: Predictors, *, weights: Weights) -> float:
    """The chance, from 0 to 1, that it really happened."""
    values = {"constant": 1.0, **predictors._asdict()}
    return float(expit(sum(weight * values[name] for name, weight in weights[kind].items())))
