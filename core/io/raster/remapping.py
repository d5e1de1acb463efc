"""Bicubic interpolation at any positions, for rotated and rectified imagery. It equals OpenCV 4's `remap`."""

from __future__ import annotations

import numpy as np

from ...features.resampling import cubic_kernel

_PHASES = 32
_CHUNK_PIXELS = 2**14
_PAD = 4


def remap(values: np.ndarray, valid: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values (bands, rows, columns) and their validity at positions where pixel centres are whole numbers.

    A band keeps its range, and what lies beyond the edge is not valid.

    >>> ramp = np.float32([[[0, 10, 20, 30]]])
    >>> values, valid = remap(ramp, np.ones((1, 4), bool), np.float32([[1.5, 9]]), np.float32([[0, 0]]))
    >>> values.tolist(), valid.tolist()
    ([[[15.0, 30.0]]], [[True, False]])
    """
    bands, rows, columns = values.shape
    padded = np.pad(values.transpose(1, 2, 0), [(_PAD, _PAD), (_PAD, _PAD), (0, 0)], "edge")
    pixels = np.ascontiguousarray(padded).reshape(-1, bands)
    stride = padded.shape[1]
    # Row i of this view holds pixels i to i + 3, so that one look-up fetches a row of the kernel.
    runs = np.lib.stride_tricks.as_strided(pixels, (len(pixels) - 3, 4 * bands), pixels.strides, writeable=False)
    weights = cubic_kernel(np.arange(_PHASES)[:, None] / _PHASES - np.arange(-1, 3)).astype(np.float32)
    moved = np.empty((bands, x.size), np.float32)
    for start in range(0, x.size, _CHUNK_PIXELS):
        chunk = slice(start, start + _CHUNK_PIXELS)
        column, across = np.divmod(np.rint(np.clip(x.ravel()[chunk], -2, columns + 1) * _PHASES).astype(int), _PHASES)
        row, down = np.divmod(np.rint(np.clip(y.ravel()[chunk], -2, rows + 1) * _PHASES).astype(int), _PHASES)
        first = (row + _PAD - 1) * stride + column + _PAD - 1
        vertical = weights[down]
        summed = sum(runs[first + step * stride] * vertical[:, step, None] for step in range(4))
        moved[:, chunk] = np.einsum("nkb,nk->bn", np.reshape(summed, (-1, 4, bands)), weights[across])
    np.clip(moved, values.min(axis=(1, 2))[:, None], values.max(axis=(1, 2))[:, None], out=moved)
    row, column = (np.clip(np.rint(axis), -1, side).astype(int) + 1 for axis, side in ((y, rows), (x, columns)))
    return moved.reshape(bands, *x.shape), np.pad(valid, 1)[row, column]
