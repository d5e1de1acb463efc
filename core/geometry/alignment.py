"""How far a painted map must move to lie on the roofs of an image."""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

_PEAK_DEPTH = 0.1
# A shift must add this share to the overlap: eaves make a plateau, on which no shift is better than none.
_MIN_GAIN = 0.005


def overlap_surface(mask: np.ndarray, probability: np.ndarray, reach_px: int) -> np.ndarray:
    """The sum of `probability` under `mask` for every shift of up to `reach_px` rows and columns.

    `probability` covers the same window as `mask` (beyond which it counts as 0), or one that is `reach_px` larger on
    every side. The centre of the result is no shift. The surfaces of several patches can be added.

    >>> roof = np.zeros((3, 3)); roof[1, 2] = 1
    >>> mapped = np.zeros((3, 3)); mapped[1, 1] = 1
    >>> np.abs(overlap_surface(mapped, roof, 1)).round().astype(int).tolist()
    [[0, 0, 0], [0, 0, 1], [0, 0, 0]]
    """
    if probability.shape == mask.shape:
        probability = np.pad(probability, reach_px)
    shape = [fft.next_fast_len(side, True) for side in probability.shape]
    image, template = (fft.rfft2(np.asarray(each, np.float32), shape) for each in (probability, mask))
    return fft.irfft2(image * template.conj(), shape)[: 2 * reach_px + 1, : 2 * reach_px + 1].copy()


def find_peak(surface: np.ndarray) -> np.ndarray:
    """The rows down and columns right of the surface's centre at which its highest peak lies.

    It is the middle of the peak's cap: finer than a pixel, and central on the plateau that eaves make.

    >>> find_peak(np.array([[0, 0, 0], [0, 1, 1], [0, 0, 0]])).tolist()
    [0.0, 0.5]
    """
    if not np.ptp(surface):
        return np.zeros(2)
    cap = surface - (surface.max() - _PEAK_DEPTH * np.ptp(surface))
    peaks = ndimage.label(cap >= 0, np.ones((3, 3)))[0]
    own = peaks == peaks.flat[surface.argmax()]
    return np.average(np.argwhere(own), axis=0, weights=cap[own]) - (np.array(surface.shape) - 1) / 2


def accept_shift(surface: np.ndarray, max_shift_px: float) -> np.ndarray | None:
    """As `find_peak`, but zeros if no shift is as good, and None if the peak lies beyond `max_shift_px`.

    >>> accept_shift(np.array([[0, 0, 0], [0, 1, 2], [0, 0, 0]]), 1).tolist()
    [0.0, 1.0]
    >>> accept_shift(np.array([[0, 0, 0], [0, 1, 1.001], [0, 0, 0]]), 1).tolist()
    [0.0, 0.0]
    """
    centre = len(surface) // 2
    if surface[centre, centre] >= (1 - _MIN_GAIN) * surface.max():
        return np.zeros(2)
    shift = find_peak(surface)
    return shift if np.hypot(*shift) <= max_shift_px + 0.5 else None
