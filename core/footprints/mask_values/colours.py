"""Label images in colour, whose values are packed as 0xRRGGBB."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...runtime.translation import tr
from ...settings.shared import MaskValues
from .meaning import Meaning
from .sample import MAX_BUILT_SHARE, MAX_CLASSES, ValueSample

_BLACK = 0x000000
_WHITE = 0xFFFFFF
_BLUE = 0x0000FF
_ISPRS_COLOURS = {_WHITE, _BLUE, 0x00FFFF, 0x00FF00, 0xFFFF00, 0xFF0000, _BLACK}
_SAME_COLOUR = 64


def pack_colours(colours: np.ndarray) -> np.ndarray:
    """Bytes shaped (3, ...) as 0xRRGGBB."""
    red, green, blue = colours.astype(np.int32)
    return red << 16 | green << 8 | blue


def nearest_colours(packed: np.ndarray, legend: tuple[int, ...]) -> np.ndarray:
    """Each colour replaced by the nearest of `legend`, which undoes JPEG's ringing and smoothed edges."""
    present, places = np.unique(packed, return_inverse=True)
    return np.array(legend)[_distances(present, np.array(legend)).argmin(axis=1)][places].reshape(packed.shape)


def with_colours(legend: tuple[int, ...], colours: tuple[int, ...]) -> tuple[int, ...]:
    """`legend` with `colours` in place of those that are nearly the same."""
    is_far = _distances(np.array(legend), np.array(colours)).min(axis=1) >= _SAME_COLOUR
    return (*colours, *np.array(legend)[is_far].tolist())


def _distances(ones: np.ndarray, others: np.ndarray) -> np.ndarray:
    return sum((((ones >> shift) & 255)[:, None] - ((others >> shift) & 255)) ** 2 for shift in (16, 8, 0)) ** 0.5


def find_legend(sample: ValueSample) -> tuple[int, ...]:
    """The few flat colours of a label image, without the blends between them; empty if it has no such few."""
    colours, counts = sample.counts()
    is_calm = sample.valid.copy()
    for shift in (16, 8, 0):
        channel = ((sample.values >> shift) & 255).astype(np.uint8)
        is_calm &= ndimage.maximum_filter(channel, 3) - ndimage.minimum_filter(channel, 3) < _SAME_COLOUR // 4
    calm, calm_counts = np.unique(sample.values[is_calm], return_counts=True)
    legend: list[int] = []
    while calm_counts.sum() > 0.002 * is_calm.sum() and len(legend) < MAX_CLASSES:
        legend.append(int(calm[calm_counts.argmax()]))
        calm_counts[_distances(calm, np.array(legend[-1:]))[:, 0] < _SAME_COLOUR] = 0
    is_close = _distances(colours, np.array(legend or [0])).min(axis=1) < _SAME_COLOUR // 4
    return tuple(legend) if len(legend) > 1 and counts[is_close].sum() > 0.8 * counts.sum() else ()


def tell_colours(sample: ValueSample) -> Meaning:
    """The meaning of an image of flat colours."""
    colours, counts = sample.counts()
    commonest = int(colours[counts.argmax()])
    darkest = int(colours[_distances(colours, np.array([_BLACK])).argmin()])
    is_black = _distances(np.array([darkest]), np.array([_BLACK])).item() < _SAME_COLOUR // 4
    ground = darkest if is_black and not sample.is_background(commonest) else commonest
    others = tuple(colour for colour in colours.tolist() if colour != ground)
    if len(others) <= 1:
        # A lone colour on transparency is that of the buildings.
        return Meaning(MaskValues.CLASSES, classes=others or (ground,) * bool(sample.valid.mean() < MAX_BUILT_SHARE))
    if {_BLUE, _WHITE} <= set(colours.tolist()) <= _ISPRS_COLOURS:
        return Meaning(MaskValues.CLASSES, classes=(_BLUE,), doubt=tr("Its colours are taken for those of ISPRS."))
    if not sample.has_recurring(others):
        doubt = (
            tr("That makes most of it building.")
            if counts[colours == ground] < (1 - MAX_BUILT_SHARE) * counts.sum()
            else ""
        )
        return Meaning(MaskValues.IDS, classes=(ground,), doubt=doubt)
    return Meaning(MaskValues.CLASSES, classes=others, doubt=tr("It has several classes, and does not name them."))


def is_colour_photograph(bands: np.ndarray) -> bool:
    """Of pixels shaped (bands, n). The bands of an image rise and fall together, and a network's classes do not."""
    first, second = bands[:2]
    if len(bands) < 3 or min(len(np.unique(first)), len(np.unique(second))) <= MAX_CLASSES or (first == second).all():
        return False
    return bool(np.corrcoef(first, second)[0, 1] > 0.7)
