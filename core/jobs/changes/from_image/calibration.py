"""What the map's own buildings tell about this image: how sure the network is of a roof here, and roofs' colours."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .appearance import COLOUR_SHAPE, colour_classes
from .evidence import LEVELS, LOG_ODDS, Patch
from .outlines import Outline, grow, paint_outlines

# On most imagery the network's log-odds on roofs are half those on ground, with the sign changed.
_USUAL_ROOF_SHARE = 1 / 3
_USUAL_MISSED_SHARE, _USUAL_AREA_M2 = 0.12, 60.0
# What is usual counts for this many buildings, which matters only on a small map.
_USUAL_VOTES = 3
_LEAST_SEEN_SHARE = 0.1
_LEAST_GROUND_ODDS = -1.5
_ROOF_SURENESS = -0.07
_CLEARANCE_M = 2.0
_RARE_COLOUR = 1e-4
# Pixels of roof at which their colours count half as much as they can.
_HALF_TRUST_PX = 1000


@dataclass(frozen=True, eq=False)
class Sample:
    """Of one part of the image: its mapped buildings, and histograms of pixels."""

    buildings: np.ndarray
    """Shaped (n, 3): the mean log-odds, the share that is taken for roof, and the area in square metres."""
    ground_levels: np.ndarray
    roof_colours: np.ndarray
    ground_colours: np.ndarray


def take_sample(outlines: list[Outline], patch: Patch, rgb: np.ndarray, pixel_m: float) -> Sample:
    """`outlines` are aligned, and `rgb` covers the patch."""
    labels = paint_outlines(outlines, patch.window) * patch.seen
    is_mapped, log_odds = labels > 0, LOG_ODDS[patch.levels]
    is_ground = patch.seen & ~grow(is_mapped, round(_CLEARANCE_M / pixel_m))
    present, building, pixels = np.unique(labels[is_mapped], return_inverse=True, return_counts=True)
    means = [np.bincount(building, values[is_mapped], len(present)) / pixels for values in (log_odds, log_odds > 0)]
    areas_m2 = {each.number + 1: each.area_px * pixel_m**2 for each in outlines}
    buildings = np.column_stack([*means, [areas_m2[label] for label in present.tolist()]])
    colours = colour_classes(rgb)
    roof_colours, ground_colours = (
        np.bincount(colours[where], minlength=np.prod(COLOUR_SHAPE))
        for where in (is_mapped & (log_odds > -1), is_ground & (log_odds < 0))
    )
    return Sample(buildings, np.bincount(patch.levels[is_ground], minlength=LEVELS), roof_colours, ground_colours)


@dataclass(frozen=True, eq=False)
class Calibration:
    sureness: np.ndarray
    """For each level: about 1/3 for this map's usual roof and -2/3 for its usual ground, however sharp the network."""
    colour_odds: np.ndarray
    """For each class of colour, the log of how much commoner it is on this map's roofs than on the ground."""
    missed_share: float
    """Of a standing building, on average. Where the network misses much, its silence says little."""
    log_usual_area: float

    def is_roof(self, levels: np.ndarray) -> np.ndarray:
        return levels >= np.searchsorted(self.sureness, _ROOF_SURENESS)


def calibrate(samples: Iterable[Sample]) -> Calibration:
    """Buildings that look like ground have no say, so a map may be mostly out of date, or empty."""
    buildings = [np.zeros((0, 3))]
    levels, roofs, ground = np.zeros(LEVELS), np.zeros(COLOUR_SHAPE), np.zeros(COLOUR_SHAPE)
    for sample in samples:
        buildings.append(sample.buildings)
        levels += sample.ground_levels
        roofs += sample.roof_colours.reshape(COLOUR_SHAPE)
        ground += sample.ground_colours.reshape(COLOUR_SHAPE)
    below = levels[LOG_ODDS < 0].cumsum()
    ground_odds = min(float(LOG_ODDS[below.searchsorted(below[-1] / 2)]), _LEAST_GROUND_ODDS)
    usual = -ground_odds * _USUAL_ROOF_SHARE / (1 - _USUAL_ROOF_SHARE)
    log_odds, shares, areas_m2 = np.concatenate(buildings).T
    roof_odds = np.median([*log_odds[log_odds > ground_odds / 2], *[usual] * _USUAL_VOTES])
    spread = roof_odds - ground_odds
    # Half-way between the network's own even odds and the map's.
    even_odds = (roof_odds - _USUAL_ROOF_SHARE * spread) / 2

    on_roofs, on_ground = (ndimage.gaussian_filter(each, 0.6) / max(each.sum(), 1) for each in (roofs, ground))
    trust = roofs.sum() / (roofs.sum() + _HALF_TRUST_PX)
    colour_odds = trust * np.log((on_roofs + _RARE_COLOUR) / (on_ground + _RARE_COLOUR))
    missed_share = np.mean([*(1 - shares[shares > _LEAST_SEEN_SHARE]), *[_USUAL_MISSED_SHARE] * _USUAL_VOTES])
    usual_m2 = np.median([*areas_m2, *[_USUAL_AREA_M2] * _USUAL_VOTES])
    sureness = ((LOG_ODDS - even_odds) / spread).astype(np.float32)
    return Calibration(sureness, colour_odds.ravel(), float(missed_share), float(np.log(usual_m2)))
