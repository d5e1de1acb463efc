"""The contourlet transform (Do & Vetterli 2005) and its non-subsampled form.

A direction is that of a wave's travel, across its stripes: 0 degrees points along a row, 90 down a column.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np
from scipy import fft

Step = tuple[int, int]

_ROOT_2 = np.float32(np.sqrt(2))
# The 9-7 pair and the "pkva" ladder filter, from the centre outward.
_ANALYSIS = (0.85269867900940, 0.37740285561265, -0.11062440441842, -0.023849465019380, 0.037828455506995)
_SYNTHESIS = (0.78848561640566, 0.41809227322221, -0.040689417609558, -0.064538882628938)
_LADDER = (0.6300, -0.1930, 0.0972, -0.0526, 0.0272, -0.0144)
# The first two splits of the directional filter bank: along the diagonals, then along the axes.
_DIAGONALS, _AXES = ((1, 1), (-1, 1)), ((2, 0), (0, 2))


class Contourlet(NamedTuple):
    """`bands[level][direction]`, finest level first, and the low-pass image that remains, in the image's units."""

    lowpass: np.ndarray
    bands: list[list[np.ndarray]]


def contourlet(image: np.ndarray, *, directions: Sequence[int] = (8, 4)) -> Contourlet:
    """Decompose a 2-D image with a Laplacian pyramid and a critically sampled directional filter bank, in float32.

    `directions` has one entry per level, finest first: 4, 8, 16 ... Each level halves the image, whose sides must
    there be multiples of half that entry. See `split_directions` for the order and shapes of the bands.
    """
    lowpass, bands = np.asarray(image, np.float32), []
    for count in directions:
        coarser = pyramid_reduce(lowpass)
        bands.append(split_directions(lowpass - pyramid_expand(coarser), count))
        lowpass = coarser
    return Contourlet(lowpass, bands)


def inverse_contourlet(transform: Contourlet) -> np.ndarray:
    """The image that `contourlet` decomposed, exact but for rounding."""
    image = transform.lowpass
    for bands in reversed(transform.bands):
        image = pyramid_expand(image) + merge_directions(bands)
    return image


def pyramid_reduce(image: np.ndarray) -> np.ndarray:
    """Low-pass an image (rows, columns[, bands]) and keep its even rows and columns. Flat areas keep their value."""
    taps = _symmetric(_ANALYSIS) / _ROOT_2
    return np.ascontiguousarray(cv2.sepFilter2D(image, -1, taps, taps).reshape(image.shape)[::2, ::2])


def pyramid_expand(image: np.ndarray) -> np.ndarray:
    """Interpolate a 2-D image to twice its size."""
    spread = np.zeros((2 * image.shape[0], 2 * image.shape[1]), np.float32)
    spread[::2, ::2] = image
    taps = _symmetric(_SYNTHESIS) * _ROOT_2
    return cv2.sepFilter2D(spread, -1, taps, taps)


def split_directions(image: np.ndarray, count: int) -> list[np.ndarray]:
    """Split a 2-D image into `count` wedges of its spectrum, which together hold as many values as the image.

    The wedges run from -45 to 135 degrees in equal steps of slope. Those of the first half keep one column in 2
    and one row in `count` / 2; those of the second half, the reverse.
    """
    if count < 4 or count & (count - 1):
        raise ValueError(f"The number of directions must be 4, 8, 16 ..., not {count}.")
    if image.ndim != 2 or any(side % (count // 2) for side in image.shape):
        raise ValueError(f"image must be 2-D with sides that are multiples of {count // 2}, not {image.shape}.")
    image = np.asarray(image, np.float32)
    mixed = _ladder(_ladder(image, _checkered(image), _DIAGONALS), _odd_rows(image), _AXES)
    across = _refine([mixed[1::2, 1::2], mixed[::2, ::2]], count // 2)
    down = _refine([mixed[1::2, ::2].T, mixed[::2, 1::2].T], count // 2)
    return across + [band.T for band in reversed(down)]


def merge_directions(bands: Sequence[np.ndarray]) -> np.ndarray:
    """Undo `split_directions`."""
    half = len(bands) // 2
    across, down = _coarsen(list(bands[:half])), _coarsen([band.T for band in reversed(bands[half:])])
    mixed = np.empty((2 * across[0].shape[0], 2 * across[0].shape[1]), np.float32)
    mixed[1::2, 1::2], mixed[::2, ::2] = across
    mixed[1::2, ::2], mixed[::2, 1::2] = down[0].T, down[1].T
    return _unladder(_unladder(mixed, _odd_rows(mixed), _AXES), _checkered(mixed), _DIAGONALS)


def nonsubsampled_contourlet(image: np.ndarray, *, directions: Sequence[int] = (8, 4)) -> Iterator[np.ndarray]:
    """Yield the shift-invariant bands of a 2-D image of any size: float32, each shaped like the image.

    `directions` gives the number of bands at each level, finest first; band k of n is centred on 180 k / n degrees,
    and 1 leaves a level unsplit. The low-pass image comes last, and all sum to the image. They are made one at a
    time, in the frequency domain, and depend on about `nonsubsampled_reach` pixels around.
    """
    if image.ndim != 2 or min(directions, default=0) < 1:
        raise ValueError("image must be 2-D, and directions must hold at least one count, each 1 or more.")
    margin = nonsubsampled_reach(len(directions))
    rows, columns = shape = [fft.next_fast_len(side + 2 * margin, real=True) for side in image.shape]
    padding = [(margin, padded - side - margin) for padded, side in zip(shape, image.shape)]
    inside = tuple(slice(margin, margin + side) for side in image.shape)
    spectrum = fft.rfft2(np.pad(np.asarray(image, np.float32), padding, mode="symmetric"))
    down = (2 * np.pi * fft.fftfreq(rows)).astype(np.float32)[:, None]
    across = (2 * np.pi * fft.rfftfreq(columns)).astype(np.float32)
    half_turns = np.arctan2(down, across) / np.float32(np.pi)
    # Directions meet their mirror images at the highest frequency; a jump there would ring across the image.
    sharpness = (1 - (down / np.float32(np.pi)) ** 16) * (1 - (across / np.float32(np.pi)) ** 16)
    for level, count in enumerate(directions):
        coarser = spectrum * (_half_band(down * 2**level) * _half_band(across * 2**level))
        detail, spectrum = spectrum - coarser, coarser
        for direction in range(count):
            wedge = 1 / count + sharpness * (_wedge(half_turns, direction, count) - 1 / count)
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


def _symmetric(taps: Sequence[float]) -> np.ndarray:
    return np.array([*taps[:0:-1], *taps], np.float32)


def _checkered(image: np.ndarray) -> np.ndarray:
    return _odd_rows(image) ^ _odd_rows(image.T).T


def _odd_rows(image: np.ndarray) -> np.ndarray:
    return (np.arange(len(image)) % 2 == 1)[:, None]


def _refine(wedges: list[np.ndarray], count: int) -> list[np.ndarray]:
    """Halve wedges that cover the slopes -1 to 1 until there are `count`."""
    while len(wedges) < count:
        split = [_ladder(each, _odd_rows(each), _shear(index, len(wedges))) for index, each in enumerate(wedges)]
        wedges = [half for each in split for half in (each[1::2], each[::2])]
    return wedges


def _coarsen(wedges: list[np.ndarray]) -> list[np.ndarray]:
    while len(wedges) > 2:
        pairs = zip(wedges[::2], wedges[1::2])
        woven = [np.stack([even, odd], axis=1).reshape(2 * len(even), -1) for odd, even in pairs]
        wedges = [_unladder(each, _odd_rows(each), _shear(index, len(woven))) for index, each in enumerate(woven)]
    return wedges


def _shear(index: int, count: int) -> tuple[Step, Step]:
    """The steps, in a wedge's own samples, of the filter that changes sign at its middle slope."""
    return (2, count - 1 - 2 * index), (0, 1)


def _differences(image: np.ndarray, step: Step) -> np.ndarray:
    """The ladder filter, modulated to be odd, along `step`. The result is smaller by the filter's extent."""
    last = 2 * len(_LADDER) - 1
    rows, columns = (side - last * abs(each) for side, each in zip(image.shape, step))
    corners = [[(tap if each >= 0 else tap - last) * each for each in step] for tap in range(last + 1)]
    shifted = [image[top : top + rows, left : left + columns] for top, left in corners]
    total, difference = np.zeros((2, rows, columns), np.float32)
    for weight, ahead, behind in zip(_LADDER, shifted[len(_LADDER) :], shifted[len(_LADDER) - 1 :: -1]):
        cv2.scaleAdd(cv2.subtract(ahead, behind, difference), abs(weight), total, total)
    return total


def _predict(image: np.ndarray, source: np.ndarray, steps: tuple[Step, Step]) -> np.ndarray:
    """What the samples at `source` say of the others, by a fan filter; zero at `source` itself.

    The filter's response is near +1 where a wave advances the same way along both steps, and -1 elsewhere.
    """
    rows, columns = ((2 * len(_LADDER) - 1) * (abs(one) + abs(other)) // 2 for one, other in zip(*steps))
    padded = cv2.copyMakeBorder(image * source, rows, rows, columns, columns, cv2.BORDER_CONSTANT)
    return _differences(_differences(padded, steps[0]), steps[1]) * np.subtract(source, 1, dtype=np.float32)


def _ladder(image: np.ndarray, odd: np.ndarray, steps: tuple[Step, Step]) -> np.ndarray:
    """A two-channel filter bank in place: the fan filter's negative side ends at `odd`, its positive elsewhere."""
    lifted = image - _predict(image, ~odd, steps)
    lifted += _predict(lifted, odd, steps) / 2
    return lifted * np.where(odd, 1 / _ROOT_2, _ROOT_2).astype(np.float32)


def _unladder(image: np.ndarray, odd: np.ndarray, steps: tuple[Step, Step]) -> np.ndarray:
    lifted = image * np.where(odd, _ROOT_2, 1 / _ROOT_2).astype(np.float32)
    lifted -= _predict(lifted, odd, steps) / 2
    return lifted + _predict(lifted, ~odd, steps)
