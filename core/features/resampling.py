"""Resampling whose result does not depend on the window asked for, nor on a file's overviews."""

from __future__ import annotations

from functools import lru_cache
from typing import Callable, NamedTuple

import numpy as np
from scipy import ndimage, sparse

from ..tiles.window import Window

Reader = Callable[[Window], tuple[np.ndarray, np.ndarray]]
"""A window to its values (bands, rows, columns) and their validity (rows, columns)."""

_STRIP_PIXELS = 2**21
# Between its two passes a strip is transposed, which is slow unless it fits the processor's cache.
_TRANSPOSED_PIXELS = 2**18


def cubic_kernel(distance: np.ndarray) -> np.ndarray:
    """Keys' bicubic kernel with a = -0.75, as in OpenCV."""
    d = np.abs(distance)
    return np.where(d <= 1, (1.25 * d - 2.25) * d * d + 1, np.where(d < 2, ((-0.75 * d + 3.75) * d - 6) * d + 3, 0))


class Axis(NamedTuple):
    """Target pixel i covers the source from `start + i * step` to `start + (i + 1) * step`, in source pixels."""

    source_count: int
    step: float
    start: float = 0.0
    repeats_edge: bool = True
    """Whether the source's edge stands in for what lies beyond it. Otherwise that is no data."""


@lru_cache(maxsize=64)
def _weights(axis: Axis, start: int, stop: int) -> tuple[sparse.csr_matrix, int]:
    """The matrix from source pixels to target pixels `start` to `stop`, and the first source pixel it uses."""
    targets = np.arange(start, stop)[:, None]
    if axis.step >= 1:
        low = axis.start + targets * axis.step
        high = axis.start + (targets + 1) * axis.step
        sources = np.floor(low).astype(int) + np.arange(int(np.ceil(axis.step)) + 1)
        weights = np.clip(np.minimum(sources + 1, high) - np.maximum(sources, low), 0, 1) / axis.step
    else:
        centres = axis.start + (targets + 0.5) * axis.step - 0.5
        sources = np.floor(centres).astype(int) + np.arange(-1, 3)
        weights = cubic_kernel(sources - centres)
    used = np.abs(weights) > 1e-9
    columns = np.clip(sources[used], 0, axis.source_count - 1)
    weights = weights[used] * (axis.repeats_edge | (columns == sources[used]))
    first = int(columns.min())
    row_starts = np.append(0, np.cumsum(used.sum(axis=1)))
    matrix = sparse.csr_matrix((weights.astype(np.float32), columns - first, row_starts))
    matrix.sum_duplicates()
    return matrix, first


def _weighted(layer: np.ndarray, down: sparse.csr_matrix, across: sparse.csr_matrix) -> np.ndarray:
    return (across @ (down @ layer).T).T


def read_resampled(read: Reader, rows: Axis, columns: Axis, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """A window of the target grid: float32 values, and validity.

    Finer pixels are averaged and coarser ones interpolated; invalid pixels lend nothing to their neighbours.
    """
    source = Window(0, 0, rows.source_count, columns.source_count)
    if rows.step == columns.step == 1 and rows.start % 1 == columns.start % 1 == 0:
        return _read_padded(read, source, window.shifted(int(rows.start), int(columns.start)))
    across, left = _weights(columns, window.left, window.right)
    strip_rows = max(1, int(min(_STRIP_PIXELS / rows.step, _TRANSPOSED_PIXELS) / across.shape[1]))
    whole = np.empty((0, *window.shape), np.float32)
    validity = np.ones(window.shape, bool)
    for start in range(window.top, window.bottom, strip_rows):
        stop = min(start + strip_rows, window.bottom)
        down, top = _weights(rows, start, stop)
        needed = Window(top, left, top + down.shape[1], left + across.shape[1])
        values, valid = _read_padded(read, source, needed)
        if start == window.top:
            whole = np.empty((len(values), *window.shape), np.float32)
        own_rows = slice(start - window.top, stop - window.top)
        strip = whole[:, own_rows]
        for layer, resampled in zip(values, strip):
            resampled[:] = _weighted(layer, down, across)
        if not valid.all() or not source.holds(needed.grown(1)):
            share = _weighted(valid, down, across)
            valid = validity[own_rows] = share > 0.5
            strip /= np.where(valid & (np.abs(share - 1) > 1e-5), share, 1)
        if min(rows.step, columns.step) < 1 and values.min() >= 0:
            np.maximum(strip, 0, out=strip)
    return whole, validity


def _read_padded(read: Reader, source: Window, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """As float32, with 0 where there is no data, which includes all that lies beyond the `source`."""
    inside = window.intersection(source)
    values, valid = read(inside if inside.size else Window(0, 0, 1, 1))
    padded = np.zeros((len(values), *window.shape), np.float32)
    validity = np.zeros(window.shape, bool)
    if inside.size:
        rows, columns = inside.slices_in(window)
        padded[:, rows, columns] = values if valid.all() else np.where(valid, values, 0)
        validity[rows, columns] = valid
    return padded, validity


def fill_from_nearest(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """(bands, rows, columns) with each invalid pixel replaced by the nearest valid one."""
    if valid.all() or not valid.any():
        return values
    rows, columns = ndimage.distance_transform_cdt(~valid, return_distances=False, return_indices=True)
    return np.ascontiguousarray(values[:, rows, columns])
