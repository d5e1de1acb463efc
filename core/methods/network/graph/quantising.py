"""A network's dearest layers in 8-bit arithmetic, as onnxruntime's operators. Nothing is stored for it in the file.

Weights get a step size for each output channel, so those that the file holds in 8 bits keep their exact values.
A network with a fixed window may scale a layer's input by that window's own range. Any other sees a whole tile, on
which no result may depend, so its ranges are all fixed beforehand.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .building import GraphBuilder
from .constants import Constants
from .fusing import fuse
from .model import Model, Node
from .ranges import spreads_of
from .schema import INT32

_LARGEST_WEIGHT = 127
# Without VNNI, x86 adds the products of two neighbouring weights with two bytes in 16 bits, where 128 * 255 just fits.
# Rounding may add 1 to each weight.
_LARGEST_PAIR = 128 - 2
_LARGEST_BYTE = 255
_MIDDLE_BYTE = 128
# How far values are kept, in standard deviations: of the widest channel where all share a step size, or of each one.
_SHARED_DEVIATIONS = 4
_OWN_DEVIATIONS = 6
# Smaller convolutions gain less than their conversions cost.
_MIN_KERNEL_SIZE = 2_000
_MIN_MATRIX_SIZE = 50_000
# A bias is counted in steps too, and in a channel with next to no weights it would overflow 32 bits.
_LEAST_STEP_PER_BIAS = 1e-5
# GELU gives nothing below this, and the bytes below `_GELU_ZERO` stand for what is negative.
_LOWEST_GELU = -0.17
_GELU_ZERO = 24
# Every thirteenth, as the start, end, axis and step of a slice.
_SAMPLE_OF_TOKENS = (0, 2**31, 1, 13)


def in_8_bits(model: Model, names: Sequence[str], *, saturates: bool) -> Model:
    """What makes the tensors `names`, which are still floats. `saturates` is true of x86 processors without VNNI."""
    return _Quantiser(model, names, saturates=saturates).rewritten()


def in_steps(
    weights: np.ndarray, *, saturates: bool, least_size: np.ndarray | float = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Weights shaped (taps, inputs, outputs) as 8-bit integers, and the size of a step for each output.

    >>> weights = np.float32([[[1.27], [0.5]]])
    >>> [in_steps(weights, saturates=each)[0].ravel().tolist() for each in (False, True)]
    [[127, 50], [90, 36]]
    """
    largest = np.maximum(weights.max((0, 1)), -weights.min((0, 1)))
    sizes = largest / _LARGEST_WEIGHT
    if saturates:
        pairs = np.abs(weights[:, :-1:2] + weights[:, 1::2]).max((0, 1))
        sizes = np.maximum(largest, pairs) / _LARGEST_PAIR
    sizes = np.maximum(sizes, np.maximum(least_size, 1e-12)).astype(np.float32)
    steps = weights / sizes
    # Each tap makes up for the rounding of the one before it, since neighbouring pixels are alike.
    for tap in range(1, len(steps)):
        steps[tap] += steps[tap - 1] - np.rint(steps[tap - 1])
    return np.rint(steps, out=steps).clip(-_LARGEST_WEIGHT, _LARGEST_WEIGHT, out=steps).astype(np.int8), sizes


class _Quantiser:
    """Each method that takes a node adds others in its place, and returns their result; or None if it is to stay."""

    def __init__(self, model: Model, names: Sequence[str], *, saturates: bool) -> None:
        self._spreads = spreads_of(model)
        self._model = fuse(model, names)
        self._constants = Constants(self._model)
        self._makers = {node.outputs[0]: node.operator for node in self._model.nodes}
        (input_shape,) = model.inputs.values()
        self._window_px = input_shape[-1]
        self._saturates = saturates
        self._graph = GraphBuilder()

    def rewritten(self) -> Model:
        rewrites = {"Linear": self._linear, "Attention": self._attention, "Gelu": self._gelu, "Conv": self._convolution}
        for node in self._model.nodes:
            result = rewrites[node.operator](node) if node.operator in rewrites else None
            self._graph.nodes.append(Node("Identity", [result], node.outputs) if result else node)
        nodes, weights = self._constants.fold(self._graph.nodes, self._model.outputs)
        return replace(self._model, nodes=nodes, weights=weights | self._graph.weights)

    def _matrix(self, matrix: np.ndarray) -> tuple[str, str]:
        """Its steps, and their sizes."""
        steps, sizes = in_steps(matrix[None], saturates=self._saturates)
        return self._graph.constant(steps[0], np.int8), self._graph.constant(sizes)

    def _product(self, tokens: str, matrix: np.ndarray, bias: str = "") -> str:
        return self._graph.node("com.microsoft.DynamicQuantizeMatMul", tokens, *self._matrix(matrix), "", bias)

    def _gelu(self, node: Node) -> str:
        return self._graph.node("com.microsoft.Gelu", *node.inputs)

    def _linear(self, node: Node) -> str:
        graph = self._graph
        tokens, matrix, bias = node.inputs
        if self._makers.get(tokens) != "Gelu":
            return self._product(tokens, self._constants[matrix], bias)
        # Here a few of DINOv2's tokens are fifty times as large as the others, so each gets a step size of its own.
        largest = graph.node("ReduceMax", tokens, axes=[2])
        step = graph.node("Div", largest, graph.constant(_LARGEST_BYTE - _GELU_ZERO))
        step = graph.node("Max", step, graph.constant(-_LOWEST_GELU / _GELU_ZERO))
        token_steps = graph.reshape(step, -1)
        zero = graph.constant(_GELU_ZERO, np.uint8)
        zeros = graph.node("Expand", zero, graph.node("Shape", token_steps))
        given = graph.node("QuantizeLinear", tokens, token_steps, zeros, axis=1)
        steps, sizes = self._matrix(self._constants[matrix])
        product = graph.node("com.microsoft.MatMulIntegerToFloat", given, steps, graph.constant(1), sizes, zero)
        return graph.node("Add", graph.node("Mul", product, step), bias)

    def _attention(self, node: Node) -> str:
        graph = self._graph
        heads = node.attributes["heads"]
        given, step, zero = graph.results("DynamicQuantizeLinear", node.inputs[0], count=3)
        matrices, biases = (np.split(self._constants[name], 3, axis=-1) for name in node.inputs[1:])
        roles = []
        for matrix, bias in zip(matrices, biases):
            steps, sizes = self._matrix(matrix)
            operands = (given, steps, step, sizes, zero, "", graph.constant(bias))
            roles.append(graph.node("com.microsoft.MatMulIntegerToFloat", *operands))
        queries, keys, values = roles
        shares = graph.node("Softmax", self._scores(queries, keys, heads), axis=3)
        attended = graph.node("MatMul", shares, self._by_head(values, heads))
        return graph.reshape(graph.node("Transpose", attended, perm=(0, 2, 1, 3)), 0, 0, -1)

    def _by_head(self, tokens: str, heads: int, *, transposed: bool = False) -> str:
        order = (0, 2, 3, 1) if transposed else (0, 2, 1, 3)
        return self._graph.node("Transpose", self._graph.reshape(tokens, 0, 0, heads, -1), perm=order)

    def _scores(self, queries: str, keys: str, heads: int) -> str:
        graph = self._graph
        if self._saturates:  # Keys of 7 bits would be too coarse.
            return graph.node("MatMul", self._by_head(queries, heads), self._by_head(keys, heads, transposed=True))
        queries, query_step, zero = graph.results("DynamicQuantizeLinear", queries, count=3)
        # What all keys share changes no softmax, and would take up much of their range.
        sample = graph.node("Slice", keys, *(graph.constant([each], np.int64) for each in _SAMPLE_OF_TOKENS))
        keys = graph.node("Sub", keys, graph.node("ReduceMean", sample, axes=[1]))
        largest = graph.node("ReduceMax", graph.node("Abs", keys), keepdims=0)
        key_step = graph.node("Div", largest, graph.constant(_LARGEST_WEIGHT))
        keys = graph.node("QuantizeLinear", keys, key_step, graph.constant(0, np.int8))
        factors = (self._by_head(queries, heads), self._by_head(keys, heads, transposed=True))
        return graph.node("com.microsoft.MatMulIntegerToFloat", *factors, query_step, key_step, zero)

    def _convolution(self, node: Node) -> str | None:
        graph = self._graph
        image = node.inputs[0]
        kernel = self._constants[node.inputs[1]]
        pads = node.attributes.get("pads", ())
        is_tiling = node.attributes.get("strides") == list(kernel.shape[2:]) and not any(pads)
        if self._window_px and is_tiling and kernel.size >= _MIN_MATRIX_SIZE:
            return self._patch_product(node, kernel)
        # onnxruntime's fast kernels take channels in fours.
        if node.outputs[0] not in self._spreads or kernel.size < _MIN_KERNEL_SIZE or kernel.shape[1] % 4:
            return None
        spread = self._spreads.get(image)
        if spread and spread.is_rectified:
            step = graph.constant(spread.reach(_SHARED_DEVIATIONS).max() / _LARGEST_BYTE)
            zero = graph.constant(0, np.uint8)
            return self._convolve_bytes(node, graph.node("QuantizeLinear", image, step, zero), step, zero)
        if self._window_px:
            return self._convolve_bytes(node, *graph.results("DynamicQuantizeLinear", image, count=3))
        return None

    def _patch_product(self, node: Node, kernel: np.ndarray) -> str:
        """A convolution of single pixels, or one that cuts the window itself into patches."""
        graph = self._graph
        outputs, channels, patch_px, _ = kernel.shape
        if patch_px == 1:
            patches = graph.node("Transpose", node.inputs[0], perm=(0, 2, 3, 1))
        else:
            side = (self._window_px or 0) // patch_px
            patches = graph.reshape(node.inputs[0], 1, channels, side, patch_px, side, patch_px)
            patches = graph.reshape(graph.node("Transpose", patches, perm=(0, 2, 4, 1, 3, 5)), 1, side, side, -1)
        product = self._product(patches, kernel.reshape(outputs, -1).T, *node.inputs[2:])
        return graph.node("Transpose", product, perm=(0, 3, 1, 2))

    def _convolve_bytes(self, node: Node, image: str, step: str, zero: str) -> str:
        graph = self._graph
        kernel, bias = (self._constants[name] for name in node.inputs[1:])
        by_tap = kernel.reshape(*kernel.shape[:2], -1).T
        steps, sizes = in_steps(by_tap, saturates=self._saturates, least_size=np.abs(bias) * _LEAST_STEP_PER_BIAS)
        bias_steps = graph.node("Round", graph.node("Div", graph.constant(bias / sizes), step))

        (output,) = node.outputs
        spread = self._spreads[output]
        readers = [each.operator for each in self._model.nodes if output in each.inputs]
        is_rectified = readers == ["Relu"] and output not in self._model.outputs
        if is_rectified:
            # The next convolution's own steps, so that the values are rounded only once.
            result_sizes = spread._replace(is_rectified=True).reach(_SHARED_DEVIATIONS).max() / _LARGEST_BYTE
        else:
            result_sizes = spread.reach(_OWN_DEVIATIONS) / (_LARGEST_BYTE - _MIDDLE_BYTE)
        result_zero = graph.constant(0 if is_rectified else _MIDDLE_BYTE, np.uint8)

        one = graph.constant(1)
        weights = (graph.constant(steps.T.reshape(kernel.shape), np.int8), graph.constant(sizes / result_sizes))
        operands = (image, step, zero, *weights, graph.constant(0, np.int8), one, result_zero)
        result = graph.node("QLinearConv", *operands, graph.node("Cast", bias_steps, to=INT32), **node.attributes)
        if is_rectified:
            return graph.node("DequantizeLinear", result, graph.constant(result_sizes), result_zero)
        counts = graph.node("DequantizeLinear", result, one, result_zero)
        return graph.node("Mul", counts, graph.constant(result_sizes[:, None, None]))
