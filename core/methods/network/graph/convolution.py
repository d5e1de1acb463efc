"""Convolution and pooling of float32 images shaped (count, channels, rows, columns), as matrix products.

The work is cut into pieces that stay in the processor's cache, so no copy of a whole image is made for each tap.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....runtime.blas import matmul

_PIECE_FLOATS = 2**18
# Narrower products spend their time in rearranging the weights.
_MIN_PIECE_PIXELS = 512

# Lavin and Gray 2016, "Fast algorithms for convolutional neural networks": F(4 x 4, 3 x 3), on flattened squares.
_WINOGRAD_IMAGE, _WINOGRAD_KERNEL, _WINOGRAD_RESULT = (
    np.kron(matrix, matrix).astype(np.float32)
    for matrix in (
        np.array(
            [
                [4, 0, -5, 0, 1, 0],
                [0, -4, -4, 1, 1, 0],
                [0, 4, -4, -1, 1, 0],
                [0, -2, -1, 2, 1, 0],
                [0, 2, -1, -2, 1, 0],
                [0, 4, 0, -5, 0, 1],
            ]
        ),
        np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24,
        np.array([[1, 1, 1, 1, 1, 0], [0, 1, -1, 2, -2, 0], [0, 1, 1, 4, 4, 0], [0, 1, -1, 8, -8, 1]]),
    )
)
# With fewer channels, the transforms cost more than they save.
_WINOGRAD_CHANNELS = 64
_MIN_PIECE_SQUARES = 128


def convolve(
    batch: np.ndarray,
    weights: np.ndarray,
    bias: np.ndarray | None = None,
    *,
    strides: Sequence[int] = (1, 1),
    pads: Sequence[int] = (0, 0, 0, 0),
    group: int = 1,
) -> np.ndarray:
    """ONNX's Conv. `weights` is (outputs, channels / group, rows, columns); `pads` is top, left, bottom, right.

    >>> convolve(np.ones((1, 1, 2, 3), np.float32), np.ones((1, 1, 3, 3), np.float32), pads=(1, 1, 1, 1))[0, 0]
    array([[4., 6., 4.],
           [4., 6., 4.]], dtype=float32)
    """
    if batch.ndim != 4 or weights.ndim != 4 or batch.shape[1] != weights.shape[1] * group:
        raise ValueError(f"weights shaped {weights.shape} do not fit an input shaped {batch.shape}")
    result = np.empty((len(batch), len(weights), *_result_sides(batch, weights.shape[2:], strides, pads)), np.float32)
    for image, out in zip(batch, result):
        if 1 < group == len(weights) == len(image):
            _filter_each_channel(image, weights[:, 0], strides, pads, out)
            continue
        for parts in zip(np.split(image, group), np.split(weights, group), np.split(out, group)):
            if weights.shape[2:] == (3, 3) and max(strides) == 1 and min(parts[1].shape[:2]) >= _WINOGRAD_CHANNELS:
                _mix_channels_3x3(*parts, pads)
            else:
                _mix_channels(*parts, strides, pads)
    if bias is not None:
        result += bias[:, None, None]
    return result


def max_pool(batch: np.ndarray, kernel: Sequence[int], strides: Sequence[int], pads: Sequence[int]) -> np.ndarray:
    """ONNX's MaxPool: the largest value under the kernel, found down the columns and then along the rows."""
    rows, columns = _result_sides(batch, kernel, strides, pads)
    result = np.empty((*batch.shape[:2], rows, columns), batch.dtype)
    for image, out in zip(batch, result):
        for channels in _channel_pieces(image):
            padded = _pad(image[channels], pads, -np.inf)
            down = _largest([padded[:, tap :: strides[0]][:, :rows] for tap in range(kernel[0])])
            out[channels] = _largest([down[:, :, tap :: strides[1]][:, :, :columns] for tap in range(kernel[1])])
    return result


def _largest(arrays: list[np.ndarray]) -> np.ndarray:
    result = np.maximum(arrays[0], arrays[-1])
    for array in arrays[1:-1]:
        np.maximum(result, array, out=result)
    return result


def _result_sides(batch: np.ndarray, kernel: Sequence[int], strides: Sequence[int], pads: Sequence[int]) -> list[int]:
    return [
        (batch.shape[2 + axis] + pads[axis] + pads[2 + axis] - kernel[axis]) // strides[axis] + 1 for axis in (0, 1)
    ]


def _channel_pieces(image: np.ndarray) -> list[slice]:
    step = max(_PIECE_FLOATS // 4 // image[0].size, 1)
    return [slice(first, first + step) for first in range(0, len(image), step)]


def _pad(image: np.ndarray, pads: Sequence[int], value: float = 0) -> np.ndarray:
    if not any(pads):
        return image
    (channels, rows, columns), (top, left, bottom, right) = image.shape, pads
    padded = np.empty((channels, top + rows + bottom, left + columns + right), image.dtype)
    padded[:, :top] = padded[:, top + rows :] = padded[:, :, :left] = padded[:, :, left + columns :] = value
    padded[:, top : top + rows, left : left + columns] = image
    return padded


def _taps(padded: np.ndarray, kernel: Sequence[int], strides: Sequence[int]) -> np.ndarray:
    """A view shaped (channels, kernel rows, kernel columns, result rows, result columns)."""
    windows = sliding_window_view(padded, tuple(kernel), (1, 2))  # type: ignore[call-overload]
    return windows[:, :: strides[0], :: strides[1]].transpose(0, 3, 4, 1, 2)


def _mix_channels(
    image: np.ndarray, weights: np.ndarray, out: np.ndarray, strides: Sequence[int], pads: Sequence[int]
) -> None:
    taps = _taps(_pad(image, pads), weights.shape[2:], strides)
    matrix, flat = weights.reshape(len(weights), -1), out.reshape(len(out), -1)
    depth, (rows, columns) = matrix.shape[1], out.shape[1:]
    step = -(-max(_PIECE_FLOATS // depth, _MIN_PIECE_PIXELS) // columns)
    for top in range(0, rows, step):
        piece = taps[..., top : top + step, :].reshape(depth, -1)
        matmul(matrix, piece, out=flat[:, top * columns : (top + step) * columns])


def _mix_channels_3x3(image: np.ndarray, weights: np.ndarray, out: np.ndarray, pads: Sequence[int]) -> None:
    """Winograd's way: 36 products for a square of 4 x 4 results, where the plain way takes 144."""
    (outputs, rows, columns), channels = out.shape, len(image)
    padded = _pad(image, (pads[0], pads[1], pads[2] + -rows % 4, pads[3] + -columns % 4))
    squares = _taps(padded, (6, 6), (4, 4)).transpose(1, 2, 0, 3, 4)
    kernels = matmul(_WINOGRAD_KERNEL, weights.reshape(-1, 9).T).reshape(36, outputs, channels)
    step = -(-_MIN_PIECE_SQUARES // squares.shape[4])
    for top in range(0, squares.shape[3], step):
        piece = squares[:, :, :, top : top + step]
        products = matmul(kernels, matmul(_WINOGRAD_IMAGE, piece.reshape(36, -1)).reshape(36, channels, -1))
        results = matmul(_WINOGRAD_RESULT, products.reshape(36, -1)).reshape(4, 4, outputs, *piece.shape[3:])
        for row, column in np.ndindex(4, 4):
            target = out[:, 4 * top + row : 4 * (top + step) : 4, column::4]
            target[...] = results[row, column, :, : target.shape[1], : target.shape[2]]


def _filter_each_channel(
    image: np.ndarray, kernels: np.ndarray, strides: Sequence[int], pads: Sequence[int], out: np.ndarray
) -> None:
    for channels in _channel_pieces(image):
        taps = _taps(_pad(image[channels], pads), kernels.shape[1:], strides)
        count, depth = len(taps), kernels[0].size
        piece = taps.reshape(count, depth, -1)
        matmul(kernels[channels].reshape(count, 1, depth), piece, out=out[channels].reshape(count, 1, -1))
