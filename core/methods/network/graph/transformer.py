"""A transformer's layers in numpy, on float32 tokens shaped (windows, tokens, width).

Each makes as few passes over its arrays as it can, in pieces that stay in the processor's cache.
"""

from __future__ import annotations

import numpy as np

from ....runtime.blas import matmul

# artanh(erf(x / √2)) / x as a polynomial in x², highest power first. It is many times faster than scipy's erf.
_GELU_POLYNOMIAL = (-0.000354812, 0.037025966, 0.79748548)
_GELU_FLAT_FROM = 5.0
_PIECE_FLOATS = 2**15


def linear(tokens: np.ndarray, matrix: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """`matrix` is shaped (inputs, outputs)."""
    result = matmul(tokens, matrix)
    result += bias
    return result


def normalise_layer(tokens: np.ndarray, scale: np.ndarray, shift: np.ndarray, *, epsilon: float) -> np.ndarray:
    """ONNX's LayerNormalization, along the last axis."""
    width = tokens.shape[-1]
    result = tokens - np.einsum("...i->...", tokens)[..., None] / np.float32(width)
    variance = np.einsum("...i,...i->...", result, result)[..., None] / np.float32(width)
    result *= 1 / np.sqrt(variance + np.float32(epsilon))
    result *= scale
    result += shift
    return result


def attend(tokens: np.ndarray, matrix: np.ndarray, bias: np.ndarray, *, heads: int) -> np.ndarray:
    """Attention. The linear layer gives the queries, which are scaled already, the keys and the values side by side."""
    roles = linear(tokens, matrix, bias).reshape(*tokens.shape[:2], 3, heads, -1)
    result = np.empty_like(roles[:, :, 0], order="C")
    lowest = np.full(tokens.shape[1], -60, np.float32)
    for window, head in np.ndindex(len(tokens), heads):
        queries, keys, values = roles[window, :, :, head].swapaxes(0, 1)
        # A column for each query, since numpy is faster at comparing and adding whole rows than within them.
        shares = matmul(keys, queries.T)
        shares -= shares.max(0)
        # Smaller exponents give subnormal numbers, which slow the next product down many times.
        np.exp(np.maximum(shares, lowest, out=shares), out=shares)
        np.divide(matmul(shares.T, values), shares.sum(0)[:, None], out=result[window, :, head])
    return result.reshape(*tokens.shape[:2], -1)


def gelu(values: np.ndarray) -> np.ndarray:
    """x times the normal distribution function of x, within 3e-5."""
    flat = values.reshape(-1)
    result = np.empty_like(flat)
    # Against an array, since only the latest numpy compares with a scalar in vector instructions.
    flat_from = np.full(_PIECE_FLOATS, _GELU_FLAT_FROM**2, np.float32)
    for start in range(0, flat.size, _PIECE_FLOATS):
        piece = flat[start : start + _PIECE_FLOATS]
        squares = piece * piece
        np.minimum(squares, flat_from[: len(piece)], out=squares)
        out = np.multiply(squares, _GELU_POLYNOMIAL[0], out=result[start : start + _PIECE_FLOATS])
        out += _GELU_POLYNOMIAL[1]
        out *= squares
        out += _GELU_POLYNOMIAL[2]
        out *= piece
        np.tanh(out, out=out)
        out += 1
        out *= piece
        out *= 0.5
    return result.reshape(values.shape)
