"""The decoder's layers and its loss, with their gradients. A layer's arrays are shaped (rows, columns, channels)."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ...runtime.blas import matmul

# Of building and of edge, beside a cross-entropy of weight 1 for each. The built-in networks learned by the same sum.
_DICE_WEIGHTS = (1.0, 0.5)
# Keeps the Dice term quiet in a crop with hardly any roof.
_DICE_SLACK_PX = 200


def _neighbourhoods(values: np.ndarray, size: int) -> np.ndarray:
    """One row for each pixel, holding the `size` by `size` pixels around it. Beyond the edge they are zero."""
    rows, columns, channels = values.shape
    if size == 1:
        return values.reshape(-1, channels)
    reach = size // 2
    padded = np.zeros((rows + 2 * reach, columns + 2 * reach, channels), values.dtype)
    padded[reach:-reach, reach:-reach] = values
    down, across, deep = padded.strides
    windows = as_strided(padded, (rows, columns, size, size * channels), (down, across, down, deep))
    return windows.reshape(rows * columns, -1)


def convolve(values: np.ndarray, kernel: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """ONNX's Conv that keeps the size. `kernel` is shaped (size, size, channels in, channels out)."""
    result = matmul(_neighbourhoods(values, len(kernel)), kernel.reshape(-1, len(bias)))
    result += bias
    return result.reshape(*values.shape[:2], -1)


def convolve_gradients(
    values: np.ndarray, kernel: np.ndarray, gradient: np.ndarray, *, of_values: bool
) -> tuple[np.ndarray | None, np.ndarray, np.ndarray]:
    """The gradients of `values` (if asked for), the kernel and the bias, given that of `convolve`'s result."""
    size, _, inputs, outputs = kernel.shape
    # Both gradients pair a pixel with the results around it, through the kernel turned by half a turn.
    around = _neighbourhoods(gradient, size)
    of_kernel = matmul(around.T, values.reshape(-1, inputs)).reshape(size, size, outputs, inputs)
    of_kernel = of_kernel[::-1, ::-1].swapaxes(2, 3)
    flat = gradient.reshape(-1, outputs)
    of_bias = np.ones(len(flat), flat.dtype) @ flat
    if not of_values:
        return None, of_kernel, of_bias
    turned = kernel[::-1, ::-1].swapaxes(2, 3).reshape(-1, inputs)
    return matmul(around, turned).reshape(values.shape), of_kernel, of_bias


def _double_first_axis(values: np.ndarray, result: np.ndarray) -> None:
    quarter_steps = 0.25 * (values[1:] - values[:-1])
    np.add(values[:-1], quarter_steps, out=result[1:-1:2])
    np.subtract(values[1:], quarter_steps, out=result[2::2])
    result[0] = values[0]
    result[-1] = values[-1]


def double(values: np.ndarray) -> np.ndarray:
    """Twice the rows and columns, by linear interpolation between the pixels' centres.

    >>> double(np.array([[[0.0], [4.0]]]))[..., 0].tolist()
    [[0.0, 1.0, 3.0, 4.0], [0.0, 1.0, 3.0, 4.0]]
    """
    rows, columns, channels = values.shape
    wide = np.empty((rows, 2 * columns, channels), values.dtype)
    _double_first_axis(values.swapaxes(0, 1), wide.swapaxes(0, 1))
    result = np.empty((2 * rows, 2 * columns, channels), values.dtype)
    _double_first_axis(wide, result)
    return result


def _gather_first_axis(gradient: np.ndarray) -> np.ndarray:
    result = gradient[::2] + gradient[1::2]
    exchanged = 0.25 * (gradient[2::2] - gradient[1:-1:2])
    result[:-1] += exchanged
    result[1:] -= exchanged
    return result


def double_gradient(gradient: np.ndarray) -> np.ndarray:
    """The gradient of what `double` took, given that of its result."""
    return _gather_first_axis(_gather_first_axis(gradient).swapaxes(0, 1)).swapaxes(0, 1)


def sigmoid(logits: np.ndarray) -> np.ndarray:
    """Logits to probabilities, without overflow."""
    return 0.5 + 0.5 * np.tanh(0.5 * logits)


def loss_gradient(
    logits: np.ndarray, truth: np.ndarray, weight: np.ndarray, start: np.ndarray, anchor: np.ndarray
) -> np.ndarray:
    """Of cross-entropy plus Dice against `truth`, and cross-entropy against the probabilities at the `start`.

    Each pixel counts by `weight` in the former and by `anchor` in the latter. Those two are shaped (rows, columns),
    and the rest (2, rows, columns).
    """
    found = sigmoid(logits)
    pixels = (1, 2)
    total = weight + anchor
    wanted = weight * truth + anchor * start
    gradient = (total * found - wanted) / weight.size

    shared = 2 * (weight * found * truth).sum(pixels, keepdims=True) + _DICE_SLACK_PX
    both = (weight * (found + truth)).sum(pixels, keepdims=True) + _DICE_SLACK_PX
    shares = np.array(_DICE_WEIGHTS, logits.dtype)[:, None, None]
    return gradient + shares / both * (shared / both - 2 * truth) * weight * found * (1 - found)
