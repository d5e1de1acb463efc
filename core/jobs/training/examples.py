"""A view with what the decoder should answer for it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...tiles.window import Window
from .labels import Labels
from .views import Cache, Stored, View, turn

CROP_PX = 112
_STRIDE_PX = 16
# Shadows and leaning walls point one way in an image, which only the views that are not turned can teach.
_TURNED_WEIGHT = 0.3
_BETWEEN_PX = 7
_BETWEEN_WEIGHT = 3.0


@dataclass(frozen=True, eq=False)
class Example:
    """`crops` are the parts to learn from, and `crop_weights` says how often each is to be drawn."""

    features: Stored
    targets: Stored
    crops: list[Window]
    crop_weights: np.ndarray


def edges_and_gaps(ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edge that the built-in networks were taught, and where two buildings are close.

    >>> edge, between = edges_and_gaps(np.array([[0, 0, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2]]))
    >>> print(edge.astype(int), between.astype(int), sep="\\n")
    [[0 1 1 0 0 0 1 1 0 0 0 0]]
    [[0 0 0 0 1 1 1 1 1 1 0 0]]
    """
    edge = ndimage.maximum_filter(ids, 3) > ndimage.minimum_filter(ids, 3)
    lowest = ndimage.minimum_filter(np.where(ids > 0, ids, ids.max() + 1), _BETWEEN_PX)
    between = ndimage.maximum_filter(ids, _BETWEEN_PX) > lowest
    return edge | (between & (ids == 0)), between


def make_example(view: View, labels: Labels, kept_back: Collection[int], cache: Cache) -> Example:
    """Nothing is taught in the blocks that are `kept_back`."""
    is_open = ~ndimage.maximum_filter(np.isin(labels.blocks, list(kept_back)), 3) & view.valid
    edge, between = edges_and_gaps(labels.ids)
    known = labels.known & is_open
    north_up = {
        "truth": [labels.ids > 0, edge],
        "weight": [known * np.where(between, _BETWEEN_WEIGHT, 1)],
        "unknown": [is_open & ~known],
        "inferred": [known & ~labels.is_complete & ~ndimage.maximum_filter(labels.ids > 0, _BETWEEN_PX)],
        # float16 counts exactly up to 2048.
        "ids": [np.where(labels.ids > 0, labels.ids % 2047 + 1, 0)],
    }
    targets = {name: turn(np.array(layers), view.way) for name, layers in north_up.items()}
    targets["start"] = view.first_answer()
    side = view.features.side_px
    corners = range(_STRIDE_PX, side - CROP_PX, _STRIDE_PX)
    crops = [Window(top, left, top + CROP_PX, left + CROP_PX) for top in corners for left in corners]
    turned_known = turn(known, view.way)
    crop_weights = np.array([turned_known[crop.slices_in(view.grid.bounds)].mean() for crop in crops])
    crop_weights *= _TURNED_WEIGHT if view.way else 1
    stored = cache.store({name: np.moveaxis(array, 0, 2) for name, array in targets.items()}, side)
    return Example(view.features, stored, crops, crop_weights)
