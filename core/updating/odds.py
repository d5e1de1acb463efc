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
    """The share of the outline that adjoins mapped buildings."""


Weights = Mapping[Kind, Mapping[str, float]]

# Logistic regression on maps of which a tenth had changed. `tools.bench.maps.updating --fit` prints and checks them.
WEIGHTS: Weights = {
    Kind.NEW: {"constant": -6.8, "sureness": 5.9, "log_width": 2.3, "colour": 0.9, "contact": -7.0},
    Kind.GONE: {
        "constant": -9.9,
        "sureness": -1.5,
        "contrast": -4.3,
        "log_area": 0.8,
        "log_edge": -2.9,
        "log_edge_share": -2.1,
        "colour": -0.9,
    },
    Kind.ADDED: {"constant": -8.0, "sureness": 5.9, "log_width": 2.3, "colour": 0.9, "contact": 0.0},
    Kind.LOST: {
        "constant": -11.0,
        "sureness": -3.0,
        "log_area": 0.8,
        "log_edge": -2.0,
        "log_edge_share": -2.0,
        "colour": -0.9,
    },
}


def confidence(kind: Kind, signs: Signs, weights: Weights) -> float:
    """The chance, from 0 to 1, that it really happened."""
    values = {"constant": 1.0, **signs._asdict()}
    return float(expit(sum(weight * values[name] for name, weight in weights[kind].items())))
