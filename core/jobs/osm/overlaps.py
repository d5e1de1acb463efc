"""Footprints that lie on existing buildings, or on one another."""

from __future__ import annotations

import numpy as np

from ...feedback import Feedback
from ...geometry.polygons import Polygon
from ...geometry.wkb import polygons_from_wkb
from ...io.overlay.shapes import Shapes, each_group

_REPEAT_SHARE = 0.5
_SMALLEST_PIECE_SHARE = 0.05


def overlaps_existing(
    buildings: Shapes, own: np.ndarray, old: Shapes, max_share: float, feedback: Feedback
) -> np.ndarray:
    """Which of the buildings `own` share more than that of their own area, or of an old one's."""
    new = buildings.take(own)
    near = old.take(old.near(buildings.box_of(own)))
    pairs, shared = new.intersections(near, feedback)
    # A rounding error along a shared wall is no overlap.
    limit = max(max_share, 1e-6)
    overlaps = shared.united_areas(pairs[:, 0], len(own)) > limit * new.areas
    overlaps[pairs[shared.areas > limit * near.areas[pairs[:, 1]], 0]] = True
    return overlaps


def part_overlaps(
    shapes: Shapes, is_kept: np.ndarray, snap: float, feedback: Feedback
) -> tuple[list[int], dict[int, list[Polygon]]]:
    """Of two kept shapes that overlap by more than the distance `snap`, the smaller gives way.

    Returns the numbers of those that lie mostly on others, and what is left of the rest.
    """
    by_size = np.argsort(-shapes.areas, kind="stable")
    by_size = by_size[is_kept[by_size]]
    ranked = shapes.take(by_size)
    pairs, shared = ranked.intersections(ranked, feedback)
    lengths = np.hypot(*(shared.boxes[:, 2:] - shared.boxes[:, :2]).T)
    is_deep = (shared.areas > snap * lengths) | (shared.areas > _REPEAT_SHARE * ranked.areas[pairs[:, 0]])
    repeats: set[int] = set()
    trimmed = {}
    deep = pairs[is_deep & (pairs[:, 0] > pairs[:, 1])]
    for smaller, larger in each_group(deep[:, 0], deep[:, 1], feedback.part(1, 1)):
        if obstacles := [(smaller, each) for each in larger if each not in repeats]:
            _, rest = ranked.beyond(ranked, np.array(obstacles), 0, feedback.part(1, 1))
            pieces = np.flatnonzero(rest.areas > _SMALLEST_PIECE_SHARE * ranked.areas[smaller])
            if rest.areas[pieces].sum() < _REPEAT_SHARE * ranked.areas[smaller]:
                repeats.add(smaller)
            else:
                trimmed[int(by_size[smaller])] = [polygons_from_wkb(rest.wkb(piece))[0] for piece in pieces]
    return by_size[sorted(repeats)].tolist(), trimmed
