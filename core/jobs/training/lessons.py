"""A view with what the decoder should answer for it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...tiles.window import Window
from .cache import Cache, Stored
from .labels import Labels
from .views import View, turn

CROP_PX = 112
_STRIDE_PX = 16
# Shadows and leaning walls point one way in an image, which only the views that are not turned can teach.
_TURNED_WORTH = 0.3
_BETWEEN_PX, _BETWEEN_WEIGHT = 7, 3.0


@dataclass(frozen=True, eq=False)
class Lesson:
    """`crops` are the parts worth learning from, and `worth` says how often each is to be drawn."""

    features: Stored
    targets: Stored
    crops: list[Window]
    worth: np.ndarray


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


def make_lesson(view: View, labels: Labels, kept_back: Collection[int], cache: Cache) -> Lesson:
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
    taught = turn(known, view.way)
    worth = np.array([taught[crop.slices_in(view.grid.bounds)].mean() for crop in crops])
    worth *= _TURNED_WORTH if view.way else 1
    stored = cache.store({name: np.moveaxis(array, 0, 2) for name, array in targets.items()}, side)
    return Lesson(view.features, stored, crops, worth)
