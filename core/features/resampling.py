"""Resampling whose result does not depend on the window asked for, nor on a file's overviews."""

from __future__ import annotations

from functools import lru_cache
from typing import Callable

import numpy as np
from scipy import ndimage, sparse

from ..tiles.window import Window

Reader = Callable[[Window], tuple[np.ndarray, np.ndarray]]
"""A window to its values (bands, rows, columns) and their validity (rows, columns)."""

_STRIP_PIXELS = 2**21
# Between its two passes a strip is transposed, which is slow unless it fits the processor's cache.
_TRANSPOSED_PIXELS = 2**18


def _cubic(distance: np.ndarray) -> np.ndarray:
    """Keys' kernel with a = -0.75, as in OpenCV."""
    d = np.abs(distance)
    return np.where(d <= 1, (1.25 * d - 2.25) * d * d + 1, np.where(d < 2, ((-0.75 * d + 3.75) * d - 6) * d + 3, 0))


@lru_cache(maxsize=64)
def _weights(start: int, stop: int, source_count: int, target_count: int) -> tuple[sparse.csr_matrix, int]:
    """The matrix from source pixels to target pixels `start` to `stop`, and the first source pixel it uses."""
    step = source_count / target_count
    targets = np.arange(start, stop)[:, None]
    if step >= 1:
        sources = np.floor(targets * step).astype(int) + np.arange(int(np.ceil(step)) + 1)
        weights = np.clip(np.minimum(sources + 1, (targets + 1) * step) - np.maximum(sources, targets * step), 0, 1)
        weights /= step
    else:
        centres = (targets + 0.5) * step - 0.5
        sources = np.floor(centres).astype(int) + np.arange(-1, 3)
        weights = _cubic(sources - centres)
    used = np.abs(weights) > 1e-9
    columns = np.clip(sources[used], 0, source_count - 1)
    first = int(columns.min())
    starts, shape = np.append(0, np.cumsum(used.sum(axis=1))), (stop - start, int(columns.max()) - first + 1)
    matrix = sparse.csr_matrix((weights[used].astype(np.float32), columns - first, starts), shape)
    matrix.sum_duplicates()
    return matrix, first


def _weighted(layer: np.ndarray, down: sparse.csr_matrix, across: sparse.csr_matrix) -> np.ndarray:
    return (across @ (down @ layer.astype(np.float32, copy=False)).T).T


def read_resampled(
    read: Reader, source_shape: tuple[int, int], target_shape: tuple[int, int], window: Window
) -> tuple[np.ndarray, np.ndarray]:
    """A window of the source as if it had `target_shape`: float32 values, and validity.

    Finer pixels are averaged and coarser ones interpolated; invalid pixels lend nothing to their neighbours.
    """
    if source_shape == target_shape:
        values, valid = read(window)
        return (values if valid.all() else np.where(valid, values, 0)).astype(np.float32), valid
    across, left = _weights(window.left, window.right, source_shape[1], target_shape[1])
    strip_pixels = min(_STRIP_PIXELS * target_shape[0] / source_shape[0], _TRANSPOSED_PIXELS)
    strip_rows = max(1, int(strip_pixels / across.shape[1]))
    overshoots = target_shape[0] > source_shape[0] or target_shape[1] > source_shape[1]
    whole, validity = np.empty((0, *window.shape), np.float32), np.ones(window.shape, bool)
    for start in range(window.top, window.bottom, strip_rows):
        stop = min(start + strip_rows, window.bottom)
        down, top = _weights(start, stop, source_shape[0], target_shape[0])
        values, valid = read(Window(top, left, top + down.shape[1], left + across.shape[1]))
        is_whole = valid.all()
        values = values if is_whole else np.where(valid, values, 0)
        if start == window.top:
            whole = np.empty((len(values), *window.shape), np.float32)
        rows = slice(start - window.top, stop - window.top)
        strip = whole[:, rows]
        for layer, resampled in zip(values, strip):
            resampled[:] = _weighted(layer, down, across)
        if not is_whole:
            share = _weighted(valid, down, across)
            valid = validity[rows] = share > 0.5
            strip /= np.where(valid & (np.abs(share - 1) > 1e-5), share, 1)
        if overshoots and values.min() >= 0:
            np.maximum(strip, 0, out=strip)
    return whole, validity


def fill_from_nearest(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """(bands, rows, columns) with each invalid pixel replaced by the nearest valid one."""
    if valid.all() or not valid.any():
        return values
    rows, columns = ndimage.distance_transform_cdt(~valid, return_distances=False, return_indices=True)
    return np.ascontiguousarray(values[:, rows, columns])
