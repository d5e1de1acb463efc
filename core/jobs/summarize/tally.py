"""The figures of each zone, from the shares of the buildings that lie in it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...geometry.ragged import sum_by
from .attributes import Changes, Heights

NO_ZONE = -1
_M2_PER_KM2 = 1e6


@dataclass(frozen=True, eq=False)
class Shares:
    """For every building and zone that share ground: their indices, and the fraction of the building."""

    buildings: np.ndarray
    zones: np.ndarray
    fractions: np.ndarray

    def home_zones(self, building_count: int) -> np.ndarray:
        """The zone that holds most of each building, or among equals the first. `NO_ZONE` if most of it is in none.

        >>> shares = Shares(np.array([0, 0, 1, 1, 2]), np.array([4, 7, 4, 7, 4]), np.array([0.3, 0.7, 0.5, 0.5, 0.4]))
        >>> shares.home_zones(4).tolist()
        [7, 4, -1, -1]
        """
        # Rounded, so that equal halves are equal.
        order = np.lexsort((self.zones, -self.fractions.round(6), self.buildings))
        buildings, firsts = np.unique(self.buildings[order], return_index=True)
        homes = np.full(building_count, NO_ZONE)
        homes[buildings] = self.zones[order[firsts]]
        homes[sum_by(self.buildings, self.fractions, building_count).round(6) < 0.5] = NO_ZONE
        return homes


def tally(
    shares: Shares,
    homes: np.ndarray,
    areas_m2: np.ndarray,
    zone_areas_m2: np.ndarray,
    *,
    heights: Heights | None,
    changes: Changes | None,
) -> dict[str, np.ndarray]:
    """The output's columns by name, with a value for each zone. NaN is null."""
    zone_count = len(zone_areas_m2)
    stands = changes.stands if changes else np.ones(len(areas_m2), bool)

    def count(is_chosen: np.ndarray) -> np.ndarray:
        return np.bincount(homes[is_chosen & (homes != NO_ZONE)], minlength=zone_count)

    def shared_total(amounts: np.ndarray) -> np.ndarray:
        known = np.where(stands & np.isfinite(amounts), amounts, 0)
        return sum_by(shares.zones, known[shares.buildings] * shares.fractions, zone_count)

    def total_if_known(amounts: np.ndarray) -> np.ndarray:
        """Null, and not 0, where there are buildings but the amount of none of them is known."""
        is_unknown = (shared_total(np.isfinite(amounts) * areas_m2) == 0) & (built_m2 > 0)
        return np.where(is_unknown, math.nan, shared_total(amounts)).round(2)

    counts = count(stands)
    built_m2 = shared_total(areas_m2)
    ground_m2 = np.where(zone_areas_m2 > 0, zone_areas_m2, math.nan)
    is_counted = stands & (homes != NO_ZONE)
    columns = {
        "count": counts,
        "area_m2": built_m2.round(4),
        "coverage": built_m2 / ground_m2,
        "per_km2": counts / ground_m2 * _M2_PER_KM2,
        "median_m2": medians(homes[is_counted], areas_m2[is_counted], zone_count).round(2),
        "zone_km2": zone_areas_m2 / _M2_PER_KM2,
    }
    if heights:
        columns["floor_m2"] = total_if_known(heights.storeys * areas_m2)
        columns["volume_m3"] = total_if_known(heights.volumes_m3)
        columns["unmeasured"] = count(stands & ~np.isfinite(heights.volumes_m3))
    if changes:
        by_kind = {change.value: count(has_it) for change, has_it in changes.has_change.items()}
        columns.update(by_kind, changes=np.sum(list(by_kind.values()), axis=0))
    return columns


def medians(groups: np.ndarray, values: np.ndarray, group_count: int) -> np.ndarray:
    """The median of the values of each group; NaN for a group that has none.

    >>> medians(np.array([2, 0, 2, 0, 2]), np.array([9.0, 4, 1, 2, 5]), 3).tolist()
    [3.0, nan, 5.0]
    """
    if not len(values):
        return np.full(group_count, math.nan)
    is_filled = np.bincount(groups, minlength=group_count) > 0
    return np.where(is_filled, ndimage.median(values, groups, np.arange(group_count)), math.nan)
