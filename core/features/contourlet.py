"""The contourlet transform (Do & Vetterli 2005).

A direction is that of a wave's travel, across its stripes: 0 degrees points along a row, 90 down a column.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..runtime.jit import kernel

Step = tuple[int, int]

_ROOT_2 = np.float32(np.sqrt(2))
# The 9-7 pair and the "pkva" ladder filter, from the centre outward.
_ANALYSIS = (0.85269867900940, 0.37740285561265, -0.11062440441842, -0.023849465019380, 0.037828455506995)
_SYNTHESIS = (0.78848561640566, 0.41809227322221, -0.040689417609558, -0.064538882628938)
_LADDER = (0.6300, -0.1930, 0.0972, -0.0526, 0.0272, -0.0144)
# The first two splits of the directional filter bank: along the diagonals, then along the axes.
_DIAGONALS = ((1, 1), (-1, 1))
_AXES = ((2, 0), (0, 2))


class Contourlet(NamedTuple):
    """`bands[level][direction]`, finest level first, and the low-pass image that remains, in the image's units."""

    lowpass: np.ndarray
    bands: list[list[np.ndarray]]


def contourlet(image: np.ndarray, *, directions: Sequence[int] = (8, 4)) -> Contourlet:
    """Decompose a 2-D image with a Laplacian pyramid and a critically sampled directional filter bank, in float32.

    `directions` has one entry per level, finest first: 4, 8, 16 ... Each level halves the image, whose sides must
    there be multiples of half that entry. See `split_directions` for the order and shapes of the bands.
    """
    lowpass = np.asarray(image, np.float32)
    bands = []
    for count in directions:
        coarser = pyramid_reduce(lowpass)
        bands.append(split_directions(lowpass - pyramid_expand(coarser), count))
        lowpass = coarser
    return Contourlet(lowpass, bands)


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
    mixed = _ladder(_ladder(image, _DIAGONALS), _AXES)
    across = _refine([mixed[1::2, 1::2], mixed[::2, ::2]], count // 2)
    down = _refine([mixed[1::2, ::2].T, mixed[::2, 1::2].T], count // 2)
    return across + [band.T for band in reversed(down)]


def _symmetric(taps: Sequence[float]) -> np.ndarray:
    return np.array([*taps[:0:-1], *taps], np.float32)


def _refine(wedges: list[np.ndarray], count: int) -> list[np.ndarray]:
    """Halve wedges that cover the slopes -1 to 1 until there are `count`."""
    while len(wedges) < count:
        split = [_ladder(each, _shear(index, len(wedges))) for index, each in enumerate(wedges)]
        wedges = [half for each in split for half in (each[1::2], each[::2])]
    return wedges


def _shear(index: int, count: int) -> tuple[Step, Step]:
    """The steps, in a wedge's own samples, of the filter that changes sign at its middle slope."""
    return (2, count - 1 - 2 * index), (0, 1)


def _ladder(image: np.ndarray, steps: tuple[Step, Step]) -> np.ndarray:
    """A two-channel filter bank in place: the fan filter's negative side ends at odd samples, its positive at even."""
    lifted = np.array(image, np.float32, order="C")
    _lift(lifted, steps, 1, -1.0, 1.0)
    _lift(lifted, steps, 0, 0.5, float(_ROOT_2))
    return lifted


def _lift(image: np.ndarray, steps: tuple[Step, Step], parity: int, weight: float, gain: float) -> None:
    """Add to the samples of one `parity` `weight` times what a fan filter predicts of them from the others.

    Then multiply them by `gain`, and divide the others by it. Parity is that of the row, or for the diagonal split of
    row plus column. The filter's response is near +1 where a wave advances the same way along both steps, else -1.
    """
    rows, columns = ((2 * len(_LADDER) - 1) * (abs(one) + abs(other)) // 2 for one, other in zip(*steps))
    padded, passed = np.zeros((2, image.shape[0] + 2 * rows, image.shape[1] + 2 * columns), np.float32)
    first, second = (_tap_corners(step) for step in steps)
    _lift_samples(image, padded, passed, first, second, int(steps == _DIAGONALS), parity, weight, gain)


def _tap_corners(step: Step) -> np.ndarray:
    """The (row, column) of each of the ladder filter's taps along `step`, from the corner of their bounding box."""
    taps = np.arange(2 * len(_LADDER))[:, None] * np.array(step)
    return taps - taps.min(axis=0)


@kernel
def _filter_row(image: np.ndarray, row: int, taps: np.ndarray, result: np.ndarray) -> None:
    """One row of the ladder filter, modulated to be odd."""
    result.fill(0)
    for number in range(len(_LADDER)):
        later = taps[len(_LADDER) + number]
        earlier = taps[len(_LADDER) - 1 - number]
        weight = abs(_LADDER[number])
        ahead = image[row + later[0], later[1] :]
        behind = image[row + earlier[0], earlier[1] :]
        for column in range(len(result)):
            result[column] += np.float32(weight) * (ahead[column] - behind[column])


@kernel
def _lift_samples(
    image: np.ndarray,
    padded: np.ndarray,
    passed: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    checkered: int,
    parity: int,
    weight: float,
    gain: float,
) -> None:
    rows, columns = image.shape
    top = (padded.shape[0] - rows) // 2
    left = (padded.shape[1] - columns) // 2
    # 1 where a sample is predicted, in even and in odd rows.
    targets = np.empty((2, columns), np.float32)
    for row in range(2):
        for column in range(columns):
            targets[row, column] = (row + checkered * column) % 2 == parity
    for row in range(rows):
        source = padded[top + row, left:]
        target = targets[row % 2]
        values = image[row]
        for column in range(columns):
            source[column] = values[column] * (np.float32(1) - target[column])
    width = padded.shape[1] - first[:, 1].max()
    for row in range(len(padded) - first[:, 0].max()):
        _filter_row(padded, row, first, passed[row, :width])
    predicted = np.zeros(columns, np.float32)
    grown = np.float32(gain)
    shrunk = np.float32(1 / gain)
    for row in range(rows):
        if checkered or row % 2 == parity:
            _filter_row(passed, row, second, predicted)
        target = targets[row % 2]
        values = image[row]
        for column in range(columns):
            lifted = (values[column] - np.float32(weight) * predicted[column]) * grown
            values[column] = lifted if target[column] else values[column] * shrunk
