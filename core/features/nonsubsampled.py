"""The non-subsampled contourlet transform, built in the frequency domain.

A direction is that of a wave's travel, across its stripes: 0 degrees points along a row, 90 down a column.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft


def nonsubsampled_contourlet(image: np.ndarray, *, directions: Sequence[int] = (8, 4)) -> Iterator[np.ndarray]:
    """Yield the shift-invariant bands of a 2-D image of any size: float32, each shaped like the image.

    `directions` gives the number of bands at each level, finest first; band k of n is centred on 180 k / n degrees,
    and 1 leaves a level unsplit. The low-pass image comes last, and all sum to the image. They are made one at a
    time, in the frequency domain, and depend on about `nonsubsampled_reach` pixels around.
    """
    if image.ndim != 2 or min(directions, default=0) < 1:
        raise ValueError("image must be 2-D, and directions must hold at least one count, each 1 or more.")
    margin = nonsubsampled_reach(len(directions))
    # True is `real`, which scipy 1.5 does not take by name.
    rows, columns = shape = [fft.next_fast_len(side + 2 * margin, True) for side in image.shape]
    padding = [(margin, padded - side - margin) for padded, side in zip(shape, image.shape)]
    inside = tuple(slice(margin, margin + side) for side in image.shape)
    spectrum = fft.rfft2(np.pad(np.asarray(image, np.float32), padding, mode="symmetric"))
    down = (2 * np.pi * fft.fftfreq(rows)).astype(np.float32)[:, None]
    across = (2 * np.pi * fft.rfftfreq(columns)).astype(np.float32)
    half_turns = np.arctan2(down, across) / np.float32(np.pi)
    # Directions meet their mirror images at the highest frequency; a jump there would ring across the image.
    sharpness = (1 - (down / np.float32(np.pi)) ** 16) * (1 - (across / np.float32(np.pi)) ** 16)
    wedges = {
        count: [
            1 / count + sharpness * (_wedge(half_turns, direction, count) - 1 / count) for direction in range(count)
        ]
        for count in set(directions)
    }
    for level, count in enumerate(directions):
        coarser = spectrum * (_half_band(down * 2**level) * _half_band(across * 2**level))
        detail, spectrum = spectrum - coarser, coarser
        for wedge in wedges[count]:
            yield fft.irfft2(detail * wedge, shape, overwrite_x=True)[inside]
    yield fft.irfft2(spectrum, shape)[inside]


def nonsubsampled_reach(levels: int) -> int:
    """The halo, in pixels, beyond which the image has next to no effect on `nonsubsampled_contourlet`."""
    return 8 * 2**levels


def _half_band(frequency: np.ndarray) -> np.ndarray:
    return _smooth_step((1 + np.cos(frequency)) / 2)


def _wedge(half_turns: np.ndarray, direction: int, count: int) -> np.ndarray:
    if count == 1:
        return np.ones_like(half_turns)
    away = half_turns - np.float32(direction / count)
    return _smooth_step(np.maximum(1 - count * np.abs(away - np.rint(away)), 0))


def _smooth_step(share: np.ndarray) -> np.ndarray:
    return share * share * (3 - 2 * share)
