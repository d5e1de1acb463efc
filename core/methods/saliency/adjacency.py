"""The adjacency criterion of buildings and shadows (equations 9 to 12), turned to face the sun."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...features.shadows import shadow_direction
from ...segmentation.objects import EAST, NORTH, SOUTH, WEST
from .graph import Graph, summed


@dataclass(frozen=True)
class AdjacencyRule:
    azimuth_deg: float
    ratio: float

    def shadowed_share(self, graph: Graph, centres: np.ndarray, shadow: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """For each group of objects, the share of its side away from the sun that borders a shadow it could cast.

        `centres` (row, column) and `shadow` are per object. A share above 0 is the paper's criterion.
        """
        east, north = shadow_direction(self.azimuth_deg)
        pairs = graph.neighbours.both_ways()
        outer = groups[pairs.first] != groups[pairs.second]
        group, other, sides = summed(groups[pairs.first[outer]], pairs.second[outer], pairs.sides[outer])
        # The summed normals of a staircase of pixels are those of the straight edge that it stands for.
        facing_east, facing_north = sides[:, EAST] - sides[:, WEST], sides[:, NORTH] - sides[:, SOUTH]
        behind = np.maximum(facing_east * east + facing_north * north, 0)
        beside = np.abs(facing_east * north - facing_north * east)
        from_sun = centres[:, 1] * east - centres[:, 0] * north
        group_from_sun = graph.mean(groups, from_sun)
        is_cast = shadow[other] & (from_sun[other] > group_from_sun[group]) & (behind > self.ratio * beside)
        count = len(group_from_sun)
        return np.bincount(group, behind * is_cast, count) / np.maximum(np.bincount(group, behind, count), 1)
