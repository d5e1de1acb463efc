"""Small steps on boolean masks."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...tiles.window import Window


def centres(shape: tuple[int, ...]) -> np.ndarray:
    """Of all pixels, as x + iy."""
    return np.arange(shape[1]) + 0.5 + 1j * (np.arange(shape[0])[:, None] + 0.5)


def window_at(place: tuple[slice, slice]) -> Window:
    """From what `ndimage.find_objects` gives."""
    rows, columns = place
    return Window(rows.start, columns.start, rows.stop, columns.stop)


def largest_patch(mask: np.ndarray) -> np.ndarray:
    """The 4-connected patch that has the most pixels."""
    patches, count = ndimage.label(mask)
    return mask if count < 2 else patches == np.bincount(patches[mask]).argmax()


def without_slivers(mask: np.ndarray) -> np.ndarray:
    """Without the parts that are under three pixels wide, unless that is all of it."""
    opened = ndimage.binary_opening(mask, np.ones((3, 3), bool))
    return mask & ndimage.binary_dilation(opened) if opened.any() else mask
