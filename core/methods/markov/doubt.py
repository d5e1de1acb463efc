"""Whether the automatic samples are roofs at all. They are the image's best, and so are found in a field too."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...segmentation import objects
from ...segmentation.markov_objects import Objects
from ...segmentation.plausibility import building_signs
from ...tiles.tile import Tile

# No one sample, however clean a rectangle, speaks for all the others.
_STRONGEST_SIGNS = 6
# Furrows, lanes and jetties have edges that all run one way.
_PARALLELISM_WEIGHT = 30
# The samples' weighed signs on empty land, and in the poorest town of the benchmark.
_EMPTY_LAND = -7.6
_POOR_TOWN = -5.8


def doubt_of_roofs(tiles: Sequence[Tile], described: Sequence[Objects], is_roof: np.ndarray) -> float:
    """From 0, if the objects taken for roofs look like buildings on the whole, to 1.

    `is_roof` has a flag for each object of each tile in turn, without the labels 0.
    """
    if not is_roof.any():
        return 1.0
    ends = np.cumsum([len(each.area_m2) - 1 for each in described])
    total = 0.0
    area_m2 = 0.0
    for tile, measured, flags in zip(tiles, described, np.split(is_roof, ends[:-1])):
        if not flags.any():
            continue
        chosen = np.append(False, flags)
        signs = building_signs(measured.labels * chosen[measured.labels], tile)
        own_signs = objects.means(measured.labels, signs.clip(-_STRONGEST_SIGNS, _STRONGEST_SIGNS))
        weighed = own_signs - _PARALLELISM_WEIGHT * measured.parallelism
        total += weighed[chosen] @ measured.area_m2[chosen]
        area_m2 += measured.area_m2[chosen].sum()
    return float(np.interp(total / area_m2, (_EMPTY_LAND, _POOR_TOWN), (1, 0)))
