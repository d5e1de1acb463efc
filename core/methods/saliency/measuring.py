"""Steps 2 to 4 on one tile: all that is known of its objects before any threshold is applied."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ...feedback import check_task_cancelled
from ...runtime.jit import kernel
from ...segmentation import objects
from ...tiles.tile import Tile
from .adjacency import Surroundings
from .graph import Graph
from .indices import Indices
from .segments import NestedSegmenter
from .shadows import SmallObjects, shadow_objects

_FAINT_GRADIENT = 0.02


@dataclass(frozen=True, eq=False)
class MeasuredObjects:
    """`labels` and the arrays after it are of objects at the scale of buildings.

    `parent` leads there from `small`. It is None where those come from a segmentation of their own.
    """

    small: SmallObjects
    parent: np.ndarray | None
    labels: np.ndarray
    graph: Graph
    colour: np.ndarray
    valid: np.ndarray
    basi: np.ndarray
    saliency: np.ndarray
    gradient: np.ndarray

    def among_shadows(self, shadow: np.ndarray) -> Surroundings:
        """The parts of the objects, beside those of `small` that are `shadow`."""
        if self.parent is not None:
            return Surroundings(self.small.graph, objects.centroids(self.small.labels), shadow, self.parent)
        count = len(self.valid)
        overlaid = np.where(shadow[self.small.labels], self.small.labels + count, self.labels)
        is_used = objects.areas(overlaid) > 0
        parts = (np.cumsum(is_used) - 1)[overlaid]
        numbers = np.flatnonzero(is_used)
        return Surroundings(Graph.of(parts), objects.centroids(parts), numbers >= count, np.minimum(numbers, count))

    def outline_contrast(self, groups: np.ndarray) -> np.ndarray:
        """For each group of objects, 0 to 1: how much stronger its outline is than the texture within it."""
        sums, counts = _sum_inside_and_outline(self.labels, groups.astype(np.uint32), self.gradient)
        inside, outline = (sums / np.maximum(counts, 1)).T
        return np.maximum(outline - inside, 0) / (outline + inside + _FAINT_GRADIENT)


def measure_objects(
    tile: Tile, indices: Indices, segmenter: NestedSegmenter, *, literal_shadows: bool = False
) -> MeasuredObjects:
    """Segment a tile at the scales of shadows and of buildings, and measure the objects."""
    # The segmentation needs by far the most memory, so it comes while nothing else is held.
    fine, labels = segmenter.levels(tile, features=indices.settings.features)
    if literal_shadows:
        small = shadow_objects(tile, segmenter, literal=True)
        parent = None
        large = SmallObjects.of(tile, labels)
        graph = large.graph
        colour = large.colour
        valid = large.valid
    else:
        small = SmallObjects.of(tile, fine)
        parent = np.zeros(len(small.colour), np.intp)
        parent[fine] = labels
        graph = small.graph.merge(parent)
        colour = small.graph.colours(parent, small.colour)
        valid = small.graph.mean(parent, small.valid) > 0.5
    check_task_cancelled()
    maps = indices.maps(tile)
    saliency = objects.means(labels, maps.saliency)  # Equation 13.
    if not indices.settings.literal_indices:
        # Otherwise Otsu's threshold would part vegetation from all the rest.
        saliency = np.maximum(saliency, 0)
    grey = tile.grey()
    across, down = (cv2.Sobel(grey, -1, *order, ksize=1, scale=0.5) for order in ((1, 0), (0, 1)))
    # Not cv2.magnitude, whose rounding depends on where in memory the arrays lie.
    gradient = np.sqrt(across * across + down * down)
    return MeasuredObjects(
        small, parent, labels, graph, colour, valid, objects.means(labels, maps.basi), saliency, gradient
    )


@kernel
def _sum_inside_and_outline(
    labels: np.ndarray, groups: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Sums and pixel counts, shaped (groups, 2). A pixel is outline if that above or to its left is another group's."""
    sums = np.zeros((groups.max() + 1, 2))
    counts = np.zeros(sums.shape, np.int64)
    above = groups[labels[0]]
    for row in range(labels.shape[0]):
        left = groups[labels[row, 0]]
        for column in range(labels.shape[1]):
            own = groups[np.uint32(labels[row, column])]
            on_outline = np.uint32((own != left) | (own != above[column]))
            sums[own, on_outline] += values[row, column]
            counts[own, on_outline] += 1
            left = above[column] = own
    return sums, counts
