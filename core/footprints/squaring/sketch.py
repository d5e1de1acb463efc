"""New outlines, tied to the old ones so that the tolerance can be checked and any part taken back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...geometry.ragged import bounds_of
from .arcs import Arcs
from .plane import Rings


class Sketch(NamedTuple):
    """The corners of the new arcs, in order. Each stands `at` a point, for a `home` on the old arc.

    The home is the arc's point number `vertex`, or lies on the side that starts there. If two successive corners
    are within a distance of their homes, and the old vertices between are within it of the new side, then the
    Hausdorff distance between that side and the old stretch is within it too.
    """

    vertex: np.ndarray
    home: np.ndarray
    at: np.ndarray

    def only(self, chosen: np.ndarray) -> Sketch:
        """The corners marked or listed."""
        return Sketch(self.vertex[chosen], self.home[chosen], self.at[chosen])

    def bounds(self, arcs: Arcs) -> np.ndarray:
        """Where each arc's corners start."""
        return np.searchsorted(self.vertex, arcs.bounds)

    def rings(self, arcs: Arcs) -> Rings:
        """The polygons that the new arcs make."""
        use, corner, _ = arcs.walk(self.bounds(arcs), np.arange(len(arcs.use_arc)))
        return Rings(self.at[corner], bounds_of(np.bincount(arcs.use_ring[use])), arcs.ring_polygon)


def keep_vertices(arcs: Arcs, vertex: np.ndarray) -> Sketch:
    """Corners that stand at these old vertices."""
    return Sketch(vertex, arcs.points[vertex], arcs.points[vertex])


def join_sketches(parts: Sequence[Sketch]) -> Sketch:
    """All the corners in order. Those of one vertex stay in the order given."""
    whole = Sketch(*(np.concatenate(column) for column in zip(*parts)))
    return whole.only(np.argsort(whole.vertex, kind="stable"))
