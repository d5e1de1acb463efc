"""What the map's own buildings tell about this image: how sure the network is of a roof here, and roofs' colours."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..pixels.appearance import COLOUR_SHAPE, colour_classes
from ..pixels.evidence import LEVELS, LOG_ODDS, EvidenceTile
from ..pixels.outlines import UNMAPPED, Outline, dilate, paint_numbers
from ..pixels.visibility import sample_detail, usual_detail

# On most imagery the network's log-odds on roofs are half those on ground, with the sign changed.
_USUAL_ROOF_SHARE = 1 / 3
_USUAL_MISSED_SHARE = 0.12
_USUAL_AREA_M2 = 60.0
# What is usual counts for this many buildings, which matters only on a small map.
_USUAL_VOTES = 3
_LEAST_SEEN_SHARE = 0.1
# Where fewer of the mapped buildings look like roofs, the map would teach that rubble is what roofs look like here.
_LEAST_STANDING_SHARE = 0.2
_ENOUGH_TO_TELL = 5
# There a roof must be surer by this much, which asks about as much of it as extraction does.
_RUBBLE_SURENESS = 0.13
_LEAST_GROUND_ODDS = -1.5
_ROOF_SURENESS = -0.07
_CLEARANCE_M = 2.0
_RARE_COLOUR = 1e-4
# Pixels of roof at which their colours count half as much as they can.
_HALF_TRUST_PX = 1000


@dataclass(frozen=True, eq=False)
class CalibrationSample:
    """Of one part of the image: its mapped buildings, and histograms of pixels."""

    buildings: np.ndarray
    """Shaped (n, 3): the mean log-odds, the share that is taken for roof, and the area in square metres."""
    ground_levels: np.ndarray
    roof_colours: np.ndarray
    ground_colours: np.ndarray
    detail: np.ndarray


@dataclass(frozen=True, eq=False)
class Calibration:
    sureness: np.ndarray
    """For each level: about 1/3 for this map's usual roof and -2/3 for its usual ground, however sharp the network."""
    colour_odds: np.ndarray
    """For each class of colour, the log of how much commoner it is on this map's roofs than on the ground."""
    missed_share: float
    """Of a standing building, on average. Where the network misses much, its silence says little."""
    log_usual_area: float
    usual_detail: float
    """Of the ground between buildings, where the view is clear."""

    def is_roof(self, levels: np.ndarray) -> np.ndarray:
        return levels >= np.searchsorted(self.sureness, _ROOF_SURENESS)


def take_sample(outlines: list[Outline], tile: EvidenceTile, rgb: np.ndarray, pixel_m: float) -> CalibrationSample:
    """`outlines` are aligned, and `rgb` covers the tile."""
    numbers = paint_numbers(outlines, tile.window)
    is_mapped = (numbers != UNMAPPED) & tile.seen
    is_ground = tile.seen & ~dilate(is_mapped, round(_CLEARANCE_M / pixel_m))
    log_odds = LOG_ODDS[tile.levels]
    present, building, pixels = np.unique(numbers[is_mapped], return_inverse=True, return_counts=True)
    means = [np.bincount(building, values[is_mapped], len(present)) / pixels for values in (log_odds, log_odds > 0)]
    areas_m2 = {each.number: each.area_px * pixel_m**2 for each in outlines}
    colours = colour_classes(rgb)
    return CalibrationSample(
        buildings=np.column_stack([*means, [areas_m2[number] for number in present.tolist()]]),
        ground_levels=np.bincount(tile.levels[is_ground], minlength=LEVELS),
        roof_colours=np.bincount(colours[is_mapped & (log_odds > -1)], minlength=np.prod(COLOUR_SHAPE)),
        ground_colours=np.bincount(colours[is_ground & (log_odds < 0)], minlength=np.prod(COLOUR_SHAPE)),
        detail=sample_detail(tile, rgb, pixel_m),
    )


def calibrate(samples: Iterable[CalibrationSample]) -> Calibration:
    """Buildings that look like ground have no say, so a map may be mostly out of date, or empty."""
    taken = list(samples)
    log_odds, shares, areas_m2 = np.concatenate([np.zeros((0, 3)), *(each.buildings for each in taken)]).T
    ground_levels = sum((each.ground_levels for each in taken), np.zeros(LEVELS))
    roof_colours = sum((each.roof_colours for each in taken), np.zeros(np.prod(COLOUR_SHAPE)))
    ground_colours = sum((each.ground_colours for each in taken), np.zeros(np.prod(COLOUR_SHAPE)))
    if len(log_odds) >= _ENOUGH_TO_TELL and np.count_nonzero(log_odds > 0) < _LEAST_STANDING_SHARE * len(log_odds):
        sureness = _sureness(np.zeros(0), ground_levels) - _RUBBLE_SURENESS
        roof_colours[:] = 0
        missed_share = 0.0
    else:
        sureness = _sureness(log_odds, ground_levels)
        missed_shares = 1 - shares[shares > _LEAST_SEEN_SHARE]
        missed_share = float(np.mean([*missed_shares, *[_USUAL_MISSED_SHARE] * _USUAL_VOTES]))
    return Calibration(
        sureness=sureness,
        colour_odds=_colour_odds(roof_colours, ground_colours),
        missed_share=missed_share,
        log_usual_area=float(np.log(np.median([*areas_m2, *[_USUAL_AREA_M2] * _USUAL_VOTES]))),
        usual_detail=usual_detail(each.detail for each in taken),
    )


def _sureness(building_odds: np.ndarray, ground_levels: np.ndarray) -> np.ndarray:
    below = ground_levels[LOG_ODDS < 0].cumsum()
    ground_odds = min(float(LOG_ODDS[below.searchsorted(below[-1] / 2)]), _LEAST_GROUND_ODDS)
    usual = -ground_odds * _USUAL_ROOF_SHARE / (1 - _USUAL_ROOF_SHARE)
    roof_odds = np.median([*building_odds[building_odds > ground_odds / 2], *[usual] * _USUAL_VOTES])
    spread = roof_odds - ground_odds
    # Half-way between the network's own even odds and the map's.
    even_odds = (roof_odds - _USUAL_ROOF_SHARE * spread) / 2
    return ((LOG_ODDS - even_odds) / spread).astype(np.float32)


def _colour_odds(roofs: np.ndarray, ground: np.ndarray) -> np.ndarray:
    def shares(counts: np.ndarray) -> np.ndarray:
        smoothed = ndimage.gaussian_filter(counts.reshape(COLOUR_SHAPE), 0.6).ravel()
        return smoothed / max(counts.sum(), 1) + _RARE_COLOUR

    trust = roofs.sum() / (roofs.sum() + _HALF_TRUST_PX)
    return trust * np.log(shares(roofs) / shares(ground))
