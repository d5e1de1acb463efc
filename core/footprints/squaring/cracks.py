"""Close the cracks, a pixel or two wide, that tracing leaves in the wall between two buildings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geometry.ragged import bounds_of
from .arcs import Arcs
from .plane import Rings, cross, distance_to_segment

_WIDEST = 0.45
"""As a share of the tolerance, which has to cover the closing as well."""

_MAX_VERTICES = 64
_SAMPLES = 12
"""Per widest crack, along its sides."""


def without_cracks(arcs: Arcs, is_traced: np.ndarray, tolerance: float) -> tuple[Rings, np.ndarray] | None:
    """The rings with each crack filled from one side, and how far that moved each polygon. None if there is none."""
    alone = np.bincount(arcs.use_arc) == 1
    short = np.diff(arcs.bounds) <= _MAX_VERTICES
    chosen = np.flatnonzero(alone & short & is_traced[arcs.owner] & (arcs.nodes[:, 0] != arcs.nodes[:, 1]))
    by_ends = {(start, end): arc for arc, (start, end) in zip(chosen.tolist(), arcs.nodes[chosen].tolist())}
    pairs = [(arc, by_ends[end, start]) for (start, end), arc in by_ends.items() if (end, start) in by_ends]
    if not pairs:
        return None

    size = np.bincount(arcs.owner[arcs.arc], minlength=len(is_traced))
    junctions = np.sort(arcs.points[arcs.bounds[:-1]])
    replacement = np.arange(len(alone))
    moved = np.zeros(len(is_traced))
    for arc, facing in pairs:
        own, other = (arcs.points[arcs.bounds[each] : arcs.bounds[each + 1]] for each in (arc, facing))
        if (size[arcs.owner[arc]], arcs.owner[arc]) >= (size[arcs.owner[facing]], arcs.owner[facing]):
            continue
        if not _is_empty_gap(np.concatenate([own[:-1], other]), own[[0, -1]], junctions):
            continue
        step = _WIDEST * tolerance / _SAMPLES
        width = max(_farthest(own, other, step), _farthest(other, own, step))
        if width <= _WIDEST * tolerance:
            replacement[arc] = facing
            moved[arcs.owner[arc]] = max(moved[arcs.owner[arc]], width)
    if not moved.any():
        return None
    use_arc = replacement[arcs.use_arc]
    closed = replace(arcs, use_arc=use_arc, use_reversed=arcs.use_reversed | (use_arc != arcs.use_arc))
    use, index, _ = closed.walk(arcs.bounds, np.arange(len(use_arc)))
    return Rings(arcs.points[index], bounds_of(np.bincount(arcs.use_ring[use])), arcs.ring_polygon), moved


def _is_empty_gap(loop: np.ndarray, ends: np.ndarray, junctions: np.ndarray) -> bool:
    """Whether the closed `loop` has its polygons outside it, and no other arc starts within its bounding box."""
    if cross(loop[:-1] - loop[0], np.diff(loop)).sum() >= 0:
        return False
    first, last = junctions.searchsorted([loop.real.min(), complex(loop.real.max(), np.inf)])
    near = junctions[first:last]
    near = near[(near.imag >= loop.imag.min()) & (near.imag <= loop.imag.max())]
    return bool(((near == ends[0]) | (near == ends[1])).all())


def _farthest(chain: np.ndarray, other: np.ndarray, step: float) -> float:
    """At least the greatest distance from `chain` to `other`, and at most half a step more."""
    travelled = np.append(0, np.abs(np.diff(chain)).cumsum())
    stations, spacing = np.linspace(0, travelled[-1], min(int(travelled[-1] / step) + 2, 1000), retstep=True)
    samples = np.interp(stations, travelled, chain)
    return float(distance_to_segment(samples[:, None], other[:-1], other[1:]).min(axis=1).max() + spacing / 2)
