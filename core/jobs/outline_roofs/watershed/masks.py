"""Small steps on boolean masks."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ....tiles.window import Window


def window_of(mask: np.ndarray) -> Window:
    """Around the marked pixels, of which there must be some."""
    rows = np.flatnonzero(mask.any(axis=1)).tolist()
    columns = np.flatnonzero(mask.any(axis=0)).tolist()
    return Window(rows[0], columns[0], rows[-1] + 1, columns[-1] + 1)


def window_at(place: tuple[slice, slice]) -> Window:
    """From what `ndimage.find_objects` gives."""
    rows, columns = place
    return Window(rows.start, columns.start, rows.stop, columns.stop)


def largest_patch(mask: np.ndarray, *, anchor: np.ndarray | None = None) -> np.ndarray:
    """The 4-connected patch that has the most pixels, or the most of those marked in `anchor`."""
    patches, count = ndimage.label(mask)
    if count < 2:
        return mask
    counted = mask if anchor is None or not (mask & anchor).any() else mask & anchor
    return patches == np.bincount(patches[counted]).argmax()


def signed_distance(mask: np.ndarray) -> np.ndarray:
    """From each pixel's centre to the mask's outline, in pixels: positive inside."""
    inside = ndimage.distance_transform_edt(mask)
    outside = ndimage.distance_transform_edt(~mask)
    return np.where(mask, inside - 0.5, 0.5 - outside)


def without_slivers(mask: np.ndarray) -> np.ndarray:
    """Without the parts that are under three pixels wide, unless that is all of it."""
    opened = ndimage.binary_opening(mask, np.ones((3, 3), bool))
    return mask & ndimage.binary_dilation(opened) if opened.any() else mask
