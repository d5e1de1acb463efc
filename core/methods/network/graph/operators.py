"""The ONNX operators that Rooftrace's own models use, as operator sets 13 to 17 define them, and fused layers.

Inputs are positional and attributes are keywords, so an attribute that is not provided for is an error.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Callable

import numpy as np
from scipy import special

from ....runtime.blas import matmul
from .convolution import convolve, max_pool
from .schema import ELEMENT_TYPES
from .transformer import attend, gelu, linear, normalise_layer

OPERATOR_SETS = range(13, 18)


def _expect(**attributes: tuple[Any, ...]) -> None:
    """Each keyword gives an attribute's value, and then the values that are provided for."""
    for name, (value, *supported) in attributes.items():
        if value not in supported:
            raise NotImplementedError(f"{name}={value} is not supported")


def _conv(
    batch: np.ndarray,
    weights: np.ndarray,
    bias: np.ndarray | None = None,
    *,
    kernel_shape: Sequence[int] = (),
    dilations: Sequence[int] = (1, 1),
    auto_pad: str = "NOTSET",
    **geometry: Any,
) -> np.ndarray:
    _expect(dilations=(tuple(dilations), (1, 1)), auto_pad=(auto_pad, "NOTSET", "VALID"))
    return convolve(batch, weights, bias, **geometry)


def _max_pool(
    batch: np.ndarray,
    *,
    kernel_shape: Sequence[int],
    strides: Sequence[int] = (1, 1),
    pads: Sequence[int] = (0, 0, 0, 0),
    dilations: Sequence[int] = (1, 1),
    ceil_mode: int = 0,
) -> np.ndarray:
    _expect(dilations=(tuple(dilations), (1, 1)), ceil_mode=(ceil_mode, 0))
    return max_pool(batch, kernel_shape, strides, pads)


def normalisation_as_line(
    scale: np.ndarray,
    shift: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    *,
    epsilon: float = 1e-5,
    momentum: float = 0.9,
    training_mode: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """The gain and offset of each channel that BatchNormalization amounts to."""
    _expect(training_mode=(training_mode, 0))
    gain = scale / np.sqrt(variance + np.float32(epsilon))
    return gain, shift - mean * gain


def _batch_normalisation(batch: np.ndarray, *statistics: np.ndarray, **attributes: Any) -> np.ndarray:
    along_channels = (-1,) + (1,) * (batch.ndim - 2)
    gain, offset = normalisation_as_line(*statistics, **attributes)
    return batch * gain.reshape(along_channels) + offset.reshape(along_channels)


def _relu(values: np.ndarray, *, out: np.ndarray | None = None) -> np.ndarray:
    # Against a row, since only the latest numpy compares with a scalar in vector instructions.
    return np.maximum(values, np.zeros(values.shape[-1:], values.dtype), out=out)


def _sigmoid(values: np.ndarray, *, out: np.ndarray | None = None) -> np.ndarray:
    result = np.negative(values, out=out)
    with np.errstate(over="ignore", under="ignore"):
        np.exp(result, out=result)
        result += 1
        return np.reciprocal(result, out=result)


def _softmax(values: np.ndarray, *, axis: int = -1, out: np.ndarray | None = None) -> np.ndarray:
    result = np.subtract(values, values.max(axis, keepdims=True), out=out)
    # Smaller exponents give subnormal numbers, which slow the next product down many times.
    np.maximum(result, np.full(result.shape[-1:], -60, result.dtype), out=result)
    np.exp(result, out=result)
    result *= 1 / result.sum(axis, keepdims=True)
    return result


def _divide(dividend: np.ndarray, divisor: np.ndarray, *, out: np.ndarray | None = None) -> np.ndarray:
    quotient = np.divide(dividend, divisor, out=out)
    return quotient.astype(dividend.dtype, copy=False)


def _power(base: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    return base * base if exponent.size == 1 and exponent.item() == 2 else (base**exponent).astype(base.dtype)


def _reduce_mean(values: np.ndarray, *, axes: Sequence[int] | None = None, keepdims: int = 1) -> np.ndarray:
    return values.mean(None if axes is None else tuple(axes), keepdims=bool(keepdims))


def _neighbours(length: int, new_length: int, scale: float, mode: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each new pixel, the old ones before and after it, and the share of the latter."""
    at = ((np.arange(new_length) + 0.5) / scale - 0.5).clip(0, length - 1)
    if mode == "nearest":
        at = np.floor(np.arange(new_length) / scale)
    before = at.astype(np.intp)
    return before, np.minimum(before + 1, length - 1), (at - before).astype(np.float32)


def _double(values: np.ndarray, axis: int) -> np.ndarray:
    """Linear interpolation at twice the resolution: each new pixel is a quarter of the way to a neighbour."""
    result = np.empty((*values.shape[:axis], 2 * values.shape[axis], *values.shape[axis + 1 :]), values.dtype)
    old, new = np.moveaxis(values, axis, 0), np.moveaxis(result, axis, 0)
    quarter_steps = old[1:] - old[:-1]
    quarter_steps *= 0.25
    np.add(old[:-1], quarter_steps, out=new[1:-1:2])
    np.subtract(old[1:], quarter_steps, out=new[2::2])
    new[0], new[-1] = old[0], old[-1]
    return result


def resize(
    values: np.ndarray,
    roi: np.ndarray | None = None,
    scales: np.ndarray | None = None,
    sizes: np.ndarray | None = None,
    *,
    mode: str = "nearest",
    coordinate_transformation_mode: str = "half_pixel",
    nearest_mode: str = "round_prefer_floor",
    cubic_coeff_a: float = -0.75,
) -> np.ndarray:
    _expect(mode=(mode, "linear", "nearest"))
    if mode == "linear":
        _expect(coordinates=(coordinate_transformation_mode, "half_pixel", "pytorch_half_pixel"))
    else:
        _expect(coordinates=(coordinate_transformation_mode, "asymmetric"), nearest_mode=(nearest_mode, "floor"))
    factors = np.asarray(scales, float) if sizes is None else sizes / np.array(values.shape)
    lengths = np.floor(factors * values.shape).astype(int) if sizes is None else sizes
    # The last axis first: it is the dearest, and the image is still small.
    for axis in np.flatnonzero(factors != 1)[::-1].tolist():
        if mode == "linear" and factors[axis] == 2:
            values = _double(values, axis)
            continue
        before, after, share = _neighbours(values.shape[axis], lengths[axis], factors[axis], mode)
        first = values.take(before, axis)
        values = first + (values.take(after, axis) - first) * share.reshape(-1, *[1] * (values.ndim - axis - 1))
    return values


def _reshape(values: np.ndarray, shape: np.ndarray, *, allowzero: int = 0) -> np.ndarray:
    return values.reshape([side if side or allowzero else values.shape[axis] for axis, side in enumerate(shape)])


def _slice(
    values: np.ndarray, starts: np.ndarray, ends: np.ndarray, axes: np.ndarray | None = None, steps: Any = None
) -> np.ndarray:
    index = [slice(None)] * values.ndim
    for number, axis in enumerate(range(len(starts)) if axes is None else axes):
        index[axis] = slice(int(starts[number]), int(ends[number]), None if steps is None else int(steps[number]))
    return values[tuple(index)]


def _depth_to_space(batch: np.ndarray, *, blocksize: int, mode: str = "DCR") -> np.ndarray:
    count, _, rows, columns = batch.shape
    if mode == "DCR":
        blocks = batch.reshape(count, blocksize, blocksize, -1, rows, columns).transpose(0, 3, 4, 1, 5, 2)
    else:
        blocks = batch.reshape(count, -1, blocksize, blocksize, rows, columns).transpose(0, 1, 4, 2, 5, 3)
    return blocks.reshape(count, -1, rows * blocksize, columns * blocksize)


Operator = Callable[..., np.ndarray]

IN_PLACE: dict[str, Operator] = {
    "Add": np.add,
    "Sub": np.subtract,
    "Mul": np.multiply,
    "Div": _divide,
    "Sqrt": np.sqrt,
    "Tanh": np.tanh,
    "Relu": _relu,
    "Sigmoid": _sigmoid,
    "Softmax": _softmax,
}
"""These take `out`, which may be one of their inputs."""

VIEWS: dict[str, Operator] = {
    "Identity": lambda values: values,
    "Constant": lambda *, value: value,
    "Reshape": _reshape,
    "Transpose": lambda values, *, perm=None: values.transpose(perm),
    "Slice": _slice,
    "DepthToSpace": _depth_to_space,
    "Resize": resize,
}
"""The result of these may share memory with an input."""

OPERATORS: dict[str, Operator] = {
    **IN_PLACE,
    **VIEWS,
    "Conv": _conv,
    "MaxPool": _max_pool,
    "BatchNormalization": _batch_normalisation,
    "MatMul": matmul,
    "Erf": special.erf,
    "Gelu": gelu,
    "LayerNormalization": normalise_layer,
    "Linear": linear,
    "Attention": attend,
    "Pow": _power,
    "ReduceMean": _reduce_mean,
    "Clip": lambda values, low=None, high=None: values.clip(-np.inf if low is None else low, high),
    "Cast": lambda values, *, to: values.astype(ELEMENT_TYPES[to]),
    "Concat": lambda *parts, axis: np.concatenate(parts, axis),
}
