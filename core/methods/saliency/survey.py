"""Steps 2 to 4 on one tile: all that is known of its objects before any threshold is applied."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ...segmentation import objects
from ...tiles.tile import Tile
from .graph import Graph
from .indices import Indices
from .segments import Segmenter
from .shadows import SmallObjects

_FAINT_GRADIENT = 0.02


@dataclass(frozen=True, eq=False)
class Survey:
    """`labels` and the arrays after it are of objects at the scale of buildings; `parent` leads there from `small`."""

    small: SmallObjects
    small_centres: np.ndarray
    parent: np.ndarray
    labels: np.ndarray
    graph: Graph
    colour: np.ndarray
    valid: np.ndarray
    basi: np.ndarray
    bsi: np.ndarray
    gradient: np.ndarray

    def outline_contrast(self, groups: np.ndarray) -> np.ndarray:
        """For each group of objects, 0 to 1: how much stronger its outline is than the texture within it."""
        labels = groups[self.labels]
        on_outline = np.zeros(labels.shape, bool)
        on_outline[1:] = labels[1:] != labels[:-1]
        on_outline[:, 1:] |= labels[:, 1:] != labels[:, :-1]
        keys, count = (2 * labels + on_outline).ravel(), 2 * (int(groups.max()) + 1)
        mean = np.bincount(keys, self.gradient.ravel(), count) / np.maximum(np.bincount(keys, minlength=count), 1)
        inside, outline = mean[::2], mean[1::2]
        return np.maximum(outline - inside, 0) / (outline + inside + _FAINT_GRADIENT)


def survey(tile: Tile, indices: Indices, segmenter: Segmenter) -> Survey:
    # The segmentation needs by far the most memory, so it comes while nothing else is held.
    fine, labels = segmenter.levels(tile, indices.settings.features)
    small, maps = SmallObjects.of(tile, fine), indices.maps(tile)
    parent = np.zeros(len(small.colour), np.intp)
    parent[fine] = labels
    across, down = (cv2.Sobel(tile.grey(), -1, *order, ksize=1, scale=0.5) for order in ((1, 0), (0, 1)))
    return Survey(
        small,
        objects.centroids(fine),
        parent,
        labels,
        small.graph.merged(parent),
        small.graph.colours(parent, small.colour),
        small.graph.mean(parent, small.valid) > 0.5,
        objects.means(labels, maps.basi),
        np.maximum(objects.means(labels, maps.bsi), 0),
        # Not cv2.magnitude, whose rounding depends on where in memory the arrays lie.
        np.sqrt(across * across + down * down),
    )
