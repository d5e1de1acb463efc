"""Outlines as a network of arcs between junctions. A common wall is one arc, so it is redrawn once, for both sides."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...geometry.boxes import group_linked, grow_boxes, touching_pairs
from ...geometry.ragged import argmax_by_list, bounds_of, list_numbers, ranges
from .plane import Rings, distance_to_segment, segment_boxes

CONTACT_M = 1e-4
"""Outlines closer than this touch. Reprojection bends a wall by less."""


@dataclass(frozen=True, eq=False)
class Arcs:
    """Chains of points, end to end, and the uses that rings make of them, in order along each ring."""

    points: np.ndarray
    bounds: np.ndarray
    owner: np.ndarray
    """Per arc: the largest polygon that it bounds, which lies on its left."""
    nodes: np.ndarray
    """Per arc: the junctions at its start and its end."""
    use_arc: np.ndarray
    use_reversed: np.ndarray
    use_ring: np.ndarray
    ring_polygon: np.ndarray

    @cached_property
    def arc(self) -> np.ndarray:
        """Of each point."""
        return list_numbers(self.bounds)

    @cached_property
    def use_polygon(self) -> np.ndarray:
        """The polygon that makes each use."""
        return self.ring_polygon[self.use_ring]

    @cached_property
    def is_common(self) -> np.ndarray:
        """Per arc: whether it is a wall between two polygons."""
        return np.bincount(self.use_arc) > 1

    @cached_property
    def block(self) -> np.ndarray:
        """Per polygon: a number that is the same for those that touch each other."""
        count = self.ring_polygon[-1] + 1
        nodes = count + self.nodes[self.use_arc].T.ravel()
        return group_linked(nodes.max() + 1, np.tile(self.use_polygon, 2), nodes)[:count]

    def min_by_arc(self, values: np.ndarray) -> np.ndarray:
        """Per arc, the least of the `values` of the polygons that it bounds."""
        lowest = values[self.owner]
        np.minimum.at(lowest, self.use_arc, values[self.use_polygon])
        return lowest

    def walk(self, bounds: np.ndarray, uses: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Go along `uses` over any chains, one per arc: each step's use, and the indices it goes from and to."""
        first = bounds[self.use_arc[uses]]
        last = bounds[self.use_arc[uses] + 1] - 1
        run, index = ranges(first, last)
        backwards = self.use_reversed[uses][run]
        index = np.where(backwards, (first + last)[run] - index, index)
        return uses[run], index, index + 1 - 2 * backwards


def with_contacts(rings: Rings) -> Rings:
    """Give rings that touch the same vertices wherever they do, T-junctions included."""
    crowded = np.zeros(len(rings.polygon), bool)
    crowded[np.concatenate(touching_pairs(grow_boxes(rings.boxes, CONTACT_M)))] = True
    sides = np.flatnonzero(crowded[rings.ring])
    boxes = segment_boxes(rings.points[sides], rings.points[rings.after[sides]])
    one, other = (sides[each] for each in touching_pairs(grow_boxes(boxes, CONTACT_M)))
    apart = rings.ring[one] != rings.ring[other]
    if not apart.any():
        return rings
    vertex = np.concatenate([one[apart], other[apart]])
    side = np.concatenate([other[apart], one[apart]])

    # A hole that only comes near its shell must stay clear of it.
    contact = np.where(rings.polygon[rings.ring[vertex]] == rings.polygon[rings.ring[side]], 1e-7, CONTACT_M)
    same = np.abs(rings.points[vertex] - rings.points[side]) <= contact
    source = np.arange(len(rings.points))
    np.minimum.at(source, vertex[same], side[same])
    points = rings.points[source]

    point = points[vertex]
    start = points[side]
    end = points[rings.after[side]]
    inner = np.minimum(np.abs(point - start), np.abs(point - end)) > contact
    on_side = inner & (distance_to_segment(point, start, end) <= contact)
    point = point[on_side]
    side = side[on_side]
    order = np.lexsort((np.abs(point - points[side]), side))
    counts = np.diff(rings.bounds) + np.bincount(rings.ring[side], minlength=len(rings.polygon))
    joined = Rings(np.insert(points, side[order] + 1, point[order]), bounds_of(counts), rings.polygon)
    return joined.keeping(joined.sides != 0)


def split_into_arcs(rings: Rings, directions: np.ndarray) -> Arcs:
    """Cut the rings where they meet or part. One that meets none is cut at a corner, hence the `directions`."""
    distinct, node = np.unique(rings.points, return_inverse=True)
    count = len(distinct)
    behind = node[rings.before]
    ahead = node[rings.after]
    neighbours = np.minimum(behind, ahead) * count + np.maximum(behind, ahead)
    any_neighbours = np.empty(count, neighbours.dtype)
    any_neighbours[node] = neighbours
    is_junction = np.zeros(count, bool)
    is_junction[node[neighbours != any_neighbours[node]]] = True
    alone = ~np.logical_or.reduceat(is_junction[node], rings.bounds[:-1])
    is_junction[node[_outermost_corners(rings, directions)[alone]]] = True

    node = node[rings.indices_from(argmax_by_list(is_junction[node].astype(float), rings.bounds))]
    first = np.flatnonzero(is_junction[node])
    last_side = np.append(first[1:], len(node)) - 1
    last = rings.after[last_side]
    forwards = node[first] * count + node[rings.after[first]]
    backwards = node[last] * count + node[last_side]
    use_ring = rings.ring[first]
    use_polygon = rings.polygon[use_ring]
    by_size = np.argsort(-rings.areas[rings.shells][use_polygon].round(6), kind="stable")
    _, chosen, arc = np.unique(np.minimum(forwards, backwards)[by_size], return_index=True, return_inverse=True)
    chosen = by_size[chosen]
    use_arc = np.empty_like(arc)
    use_arc[by_size] = arc

    bounds = bounds_of(last_side[chosen] + 2 - first[chosen])
    index = ranges(first[chosen], last_side[chosen] + 2)[1]
    index[bounds[1:] - 1] = last[chosen]
    nodes = np.unique(np.concatenate([node[first[chosen]], node[last[chosen]]]), return_inverse=True)[1]
    return Arcs(
        points=distinct[node[index]],
        bounds=bounds,
        owner=use_polygon[chosen],
        nodes=nodes.reshape(2, -1).T,
        use_arc=use_arc,
        use_reversed=forwards != forwards[chosen][use_arc],
        use_ring=use_ring,
        ring_polygon=rings.polygon,
    )


def _outermost_corners(rings: Rings, directions: np.ndarray) -> np.ndarray:
    turned = (rings.points - rings.points[rings.bounds[rings.ring]]) * directions[rings.polygon[rings.ring]].conj()
    turned -= (rings.total(turned) / np.diff(rings.bounds))[rings.ring]
    return argmax_by_list(np.abs(turned.real) + np.abs(turned.imag), rings.bounds)
