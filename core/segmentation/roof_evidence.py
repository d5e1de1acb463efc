"""Choosing training samples where the user gives none."""

from __future__ import annotations

import numpy as np

from .markov_objects import Objects

ROOF_BAR = (0.7, 0.78)
"""The evidence that makes a sure roof: in the haziest scene, and in a clear one."""

_BEST_SHARE, _DOUBT = 0.05, 0.1


def roof_evidence(measured: Objects) -> np.ndarray:
    """How much each object looks like a roof, 0 to 1: the mean of ten cues, each running from ground to roof."""
    cues = [
        (measured.spectral_index, -0.2, 0.8),
        (-measured.yellowness, -0.15, 0.05),
        (measured.outline_edges - measured.inner_edges, 0, 1.2),
        (measured.squareness, 0.1, 0.6),
        (measured.square_edges, -5.5, -3.5),
        (-measured.parallelism, -0.8, -0.3),
        (measured.rectangularity, 0.6, 1),
        (-np.log(measured.elongation), -np.log(5), -np.log(2)),
        (np.log(measured.area_m2 + 1), 2, 4),
        (-measured.sprawl, -1, 0),
    ]
    shares = [np.clip((values - ground) / (roof - ground), 0, 1) for values, ground, roof in cues]
    # A cue that the imagery cannot give speaks neither for nor against.
    return np.nan_to_num(shares, nan=0.5).mean(axis=0)


def confident_objects(evidence: np.ndarray, area_m2: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which objects are surely roofs, and which surely not: the automatic samples.

    Haze weakens every cue, so the bar comes down until the best objects clear it, but not to where woods would.
    """
    order = np.argsort(evidence)
    best = evidence[order[np.searchsorted(np.cumsum(area_m2[order]), (1 - _BEST_SHARE) * area_m2.sum())]]
    bar = np.clip(best, *ROOF_BAR)
    return evidence >= bar, evidence < bar - _DOUBT
