"""Whether the automatic samples are roofs at all. They are the image's best, and so are found in a field too."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...segmentation import objects
from ...segmentation.markov_objects import Objects
from ...segmentation.plausibility import plausibility_of
from ...tiles.tile import Tile

# No one sample, however clean a rectangle, speaks for all the others.
_STRONGEST_SIGNS = 6
# Furrows, lanes and jetties have edges that all run one way.
_PARALLELISM_WEIGHT = 20
# Boats, cars and bushes are smaller than houses. Beyond a house's size, more says nothing.
_SIZE_WEIGHT = 2
_HOUSE_M2 = 150
# The samples' weighed cues on empty land, and a little below those of the poorest town in the benchmarks.
_EMPTY_LAND = 3.2
_TOWN = 4.7


def doubt_of_roofs(tiles: Sequence[Tile], described: Sequence[Objects], is_roof: np.ndarray) -> float:
    """From 0, if the objects taken for roofs look like buildings on the whole, to 1.

    `is_roof` has a flag for each object of each tile in turn, without the labels 0.
    """
    if not is_roof.any():
        return 1.0
    ends = np.cumsum([len(each.area_m2) - 1 for each in described])
    parts = []
    for tile, measured, flags in zip(tiles, described, np.split(is_roof, ends[:-1])):
        if not flags.any():
            continue
        chosen = np.append(False, flags)
        by_pixel = plausibility_of(measured.labels * chosen[measured.labels], tile)
        by_object = objects.means(measured.labels, by_pixel.clip(-_STRONGEST_SIGNS, _STRONGEST_SIGNS))
        parts.append(np.stack([measured.area_m2, by_object, measured.parallelism])[:, chosen])
    area_m2, signs, parallelism = np.hstack(parts)
    log_size = min(np.average(np.log1p(area_m2), weights=area_m2), np.log(_HOUSE_M2))
    weighed = np.average(signs - _PARALLELISM_WEIGHT * parallelism, weights=area_m2) + _SIZE_WEIGHT * log_size
    return float(np.interp(weighed, (_EMPTY_LAND, _TOWN), (1, 0)))
