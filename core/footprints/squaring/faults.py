"""Find where a sketch is no valid map: sides that meet, and rings on the wrong side of others."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...geometry.boxes import grow_boxes, may_touch, touching_between, touching_pairs
from ...geometry.ragged import argmax_by_list, bounds_of, ranges, sum_by
from .arcs import CONTACT_M, Arcs
from .plane import cross, distance_to_segment, segment_boxes, unit
from .sketch import Sketch

_CLEARANCE_M = 10 * CONTACT_M
_PROBE_M = 1e-6
# Fewer are searched sooner than they are sifted.
_MANY_SIDES = 3000


class Meetings(NamedTuple):
    """Pairs of sides, each named by the corner it starts at."""

    one: np.ndarray
    other: np.ndarray
    crossing: np.ndarray
    """Whether they pass through each other, and do not just touch."""


class Strays(NamedTuple):
    """Points just inside the outline of `polygon` that are not inside it, or are inside `host` too."""

    point: np.ndarray
    polygon: np.ndarray
    host: np.ndarray


def meetings(
    sketch: Sketch, sides: np.ndarray, *, is_new: np.ndarray | None = None, may_close: bool = False
) -> Meetings:
    """The pairs among `sides` that cross, or all but touch elsewhere than at a common corner.

    Where `is_new` marks some of the sides, pairs without any of those may be left out.
    If gaps `may_close`, sides that have both corners in common are no such pair.
    """
    boxes = grow_boxes(segment_boxes(sketch.at[sides], sketch.at[sides + 1]), _CLEARANCE_M)
    wanted = sketch.at[sides] != sketch.at[sides + 1]
    if is_new is not None and len(sides) > _MANY_SIDES and not is_new.all():
        wanted &= may_touch(boxes, boxes[is_new])
    sides = sides[wanted]
    boxes = boxes[wanted]
    one, other = (sides[each] for each in touching_pairs(boxes))
    # The two corners of each side, against the other side.
    points = sketch.at[np.array([one, one + 1, other, other + 1])]
    starts = points[[2, 2, 0, 0]]
    ends = points[[3, 3, 1, 1]]
    common = (points == starts) | (points == ends)
    left = cross(ends - starts, points - starts)
    crossing = (left[0] * left[1] < 0) & (left[2] * left[3] < 0)
    # Few corners lie near the other side's line, and only those can be near the side.
    near = (np.abs(left) < 2 * _CLEARANCE_M * np.abs(ends - starts)) & ~common
    near[near] = distance_to_segment(points[near], starts[near], ends[near]) < _CLEARANCE_M
    met = crossing | near.any(axis=0) | (common.all(axis=0) & (not may_close))
    return Meetings(one[met], other[met], crossing[met])


def strays(arcs: Arcs, sketch: Sketch, polygons: np.ndarray, *, may_close: bool = False) -> Strays:
    """Probe beside every arc of the polygons marked.

    Without any sides meeting, a ring can still be turned inside out, or have jumped over another.
    """
    uses = np.flatnonzero(polygons[arcs.use_polygon])
    use, source, target = arcs.walk(sketch.bounds(arcs), uses)
    starts = sketch.at[source]
    ends = sketch.at[target]
    polygon = arcs.use_polygon[use]
    longest = argmax_by_list(np.abs(ends - starts), bounds_of(np.bincount(use)[uses]))
    along = (ends - starts)[longest]
    probes = starts[longest] + along / 2 + 1j * _PROBE_M * unit(along)
    probed = polygon[longest]

    hosts, first = np.unique(polygon, return_index=True)
    boxes = segment_boxes(starts, ends)
    boxes = np.hstack([np.minimum.reduceat(boxes[:, :2], first), np.maximum.reduceat(boxes[:, 2:], first)])
    probe, host = touching_between(segment_boxes(probes, probes), grow_boxes(boxes, CONTACT_M))

    # The winding number, from the host's sides that pass east of the probe.
    order = np.lexsort((probes[probe].imag, host))
    probe = probe[order]
    host = hosts[host[order]]
    keys = host + 1j * probes[probe].imag
    low = np.minimum(starts.imag, ends.imag)
    high = np.maximum(starts.imag, ends.imag)
    side, pair = ranges(np.searchsorted(keys, polygon + 1j * low), np.searchsorted(keys, polygon + 1j * high))
    rising = np.sign((ends - starts).imag)[side]
    east = cross((ends - starts)[side], probes[probe[pair]] - starts[side]) * rising > 0
    wrong = sum_by(pair, rising * east, len(probe)) != (host == probed[probe])
    wrong |= (along[probe] == 0) & (host == probed[probe])
    if may_close:
        wrong &= along[probe] != 0
    return Strays(probes[probe[wrong]], probed[probe[wrong]], host[wrong])
