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
        "constant": -4.24,
        "sureness": 2.56,
        "peak": 5.84,
        "log_width": 0.71,
        "undersize": 1.29,
        "colour": 0.65,
        "contact": -8.46,
    },
    Kind.GONE: {
        "constant": -11.78,
        "sureness": -5.81,
        "contrast": -5.84,
        "log_area": 1.11,
        "log_edge": -3.09,
        "log_edge_share": -1.06,
        "colour": -0.47,
        "doubt": -10.09,
    },
    Kind.ADDED: {"constant": -5.77, "sureness": 4.34, "contrast": 3.58, "log_width": 1.07, "colour": 0.3},
    Kind.LOST: {
        "constant": -6.6,
        "sureness": -6.03,
        "contrast": -4.29,
        "log_area": 0.64,
        "colour": -0.67,
        "doubt": -3.45,
    },
}


def confidence(kind: Kind, signs: Signs, weights: Weights) -> float:
    """The chance, from 0 to 1, that it really happened."""
    values = {"constant": 1.0, **signs._asdict()}
    return float(expit(sum(weight * values[name] for name, weight in weights[kind].items())))
