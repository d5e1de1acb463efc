"""The adjacency criterion of buildings and shadows (equations 9 to 12), turned to face the sun."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...features.shadows import shadow_direction
from ...segmentation.objects import EAST, NORTH, SOUTH, WEST
from .graph import Graph, sum_pairs

_STEPS = {NORTH: (0, 1), EAST: (1, 0), SOUTH: (0, -1), WEST: (-1, 0)}


class Surroundings(NamedTuple):
    """The parts of a tile: who touches whom, their centres (row, column), and which are shadow.

    `owner` is the building-sized object of each part, or one more than the last for a part that belongs to none.
    """

    graph: Graph
    centres: np.ndarray
    shadow: np.ndarray
    owner: np.ndarray


@dataclass(frozen=True)
class AdjacencyRule:
    """With `literal`, pixel edges are counted as in equation 12, along the grid's axis that is nearest the light's."""

    azimuth_deg: float
    ratio: float
    literal: bool = False

    def shadowed_share(self, parts: Surroundings, groups: np.ndarray) -> np.ndarray:
        """For each group of objects, the share of its side away from the sun that borders a shadow it could cast.

        `groups` numbers the objects' groups from 0. A share above 0 is the paper's criterion.
        """
        graph, centres, shadow, owner = parts
        count = int(groups.max()) + 1
        groups = np.append(groups, count)[owner]
        east, north = shadow_direction(self.azimuth_deg)
        pairs = graph.both_ways
        outer = np.flatnonzero(groups[pairs.first] != groups[pairs.second])
        group, other, sides = sum_pairs(groups[pairs.first[outer]], pairs.second[outer], pairs.sides.take(outer, 0))
        if self.literal:
            far = round(self.azimuth_deg / 90 + 2) % 4
            east, north = _STEPS[far]
            behind, beside = sides[:, far], sides[:, (far + 1) % 4] + sides[:, (far + 3) % 4]
        else:
            # The summed normals of a staircase of pixels are those of the straight edge that it stands for.
            facing_east, facing_north = sides[:, EAST] - sides[:, WEST], sides[:, NORTH] - sides[:, SOUTH]
            behind = np.maximum(facing_east * east + facing_north * north, 0)
            beside = np.abs(facing_east * north - facing_north * east)
        from_sun = centres[:, 1] * east - centres[:, 0] * north
        group_from_sun = np.bincount(groups, from_sun * graph.area) / np.maximum(np.bincount(groups, graph.area), 1)
        is_cast = shadow[other] & (from_sun[other] > group_from_sun[group]) & (behind > self.ratio * beside)
        shadowed, whole = (np.bincount(group, edges, count)[:count] for edges in (behind * is_cast, behind))
        return shadowed / np.maximum(whole, 1)
