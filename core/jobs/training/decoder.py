"""The part of a network that learns: a few layers from the frozen encoder's features to logits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from .layers import convolve, convolve_gradients, double, double_gradient

Arrays = dict[str, np.ndarray]

NEW_PREFIX = "learned."
"""Begins the names of what the shipped networks lack."""

_HIDDEN_CHANNELS = 96


class Operation(Enum):
    CONVOLVE = auto()
    RECTIFY = auto()
    DOUBLE = auto()
    ADD = auto()


class Layer(NamedTuple):
    """`inputs` and `output` name tensors. A convolution also names its `kernel` and `bias` among the weights."""

    operation: Operation
    inputs: tuple[str, ...]
    output: str
    kernel: str = ""
    bias: str = ""


@dataclass(frozen=True, eq=False)
class Decoder:
    """Each layer comes after those that make its inputs. The last gives the logits of building and of edge."""

    layers: tuple[Layer, ...]
    weights: Arrays

    @property
    def feature_names(self) -> list[str]:
        """The tensors that the encoder must supply."""
        made = {layer.output for layer in self.layers}
        return sorted({name for layer in self.layers for name in layer.inputs} - made)

    def towards(self, other: Decoder, share: float) -> Decoder:
        """With each weight moved by `share` of the way to that of `other`, which has the same layers.

        >>> Decoder((), {"bias": np.array([2.0])}).towards(Decoder((), {"bias": np.array([6.0])}), 0.75).weights
        {'bias': array([5.])}
        """
        moved = {name: own + share * (other.weights[name] - own) for name, own in self.weights.items()}
        return Decoder(self.layers, moved)

    def with_building_logit(self, gain: float, offset: float) -> Decoder:
        """With the logit of building multiplied by `gain` and raised by `offset`, and that of edge as it is."""
        head = next(layer for layer in reversed(self.layers) if layer.kernel)
        gains, offsets = np.array([[gain, 1], [offset, 0]], np.float32)
        kernel = self.weights[head.kernel] * gains
        bias = self.weights[head.bias] * gains + offsets
        return Decoder(self.layers, {**self.weights, head.kernel: kernel, head.bias: bias})

    def forward(self, features: Mapping[str, np.ndarray]) -> tuple[np.ndarray, Arrays]:
        """The logits, shaped (rows, columns, 2), and every tensor on the way to them."""
        tensors = dict(features)
        for layer in self.layers:
            first = tensors[layer.inputs[0]]
            if layer.operation is Operation.CONVOLVE:
                result = convolve(first, self.weights[layer.kernel], self.weights[layer.bias])
            elif layer.operation is Operation.RECTIFY:
                result = np.maximum(first, 0)
            elif layer.operation is Operation.DOUBLE:
                result = double(first)
            else:
                result = first + tensors[layer.inputs[1]]
            tensors[layer.output] = result
        return result, tensors

    def backward(self, tensors: Mapping[str, np.ndarray], of_logits: np.ndarray) -> Arrays:
        """The gradient of every weight, given the `tensors` of a forward pass and the gradient of its logits."""
        frozen = set(self.feature_names)
        of_tensors = {self.layers[-1].output: of_logits}
        of_weights = {}
        for layer in reversed(self.layers):
            gradient = of_tensors.pop(layer.output)
            source = layer.inputs[0]
            passed: np.ndarray | None = gradient
            if layer.operation is Operation.CONVOLVE:
                passed, of_weights[layer.kernel], of_weights[layer.bias] = convolve_gradients(
                    tensors[source], self.weights[layer.kernel], gradient, of_values=source not in frozen
                )
            elif layer.operation is Operation.RECTIFY:
                passed = gradient * (tensors[source] > 0)
            elif layer.operation is Operation.DOUBLE:
                passed = double_gradient(gradient)
            for name in layer.inputs:
                if passed is not None and name not in frozen:
                    of_tensors[name] = of_tensors[name] + passed if name in of_tensors else passed
        return of_weights


def add_shortcut(decoder: Decoder, kernel: str, source: str, channels: int, *, is_coarser: bool) -> Decoder:
    """Add to the result of the layer with `kernel` what is made of the tensor `source`, which has `channels`.

    A source of half the resolution knows most about what things are, so it also gets a hidden layer of its own.
    """
    layers = list(decoder.layers)
    name = NEW_PREFIX + source
    index, joined = next((index, layer) for index, layer in enumerate(layers) if layer.kernel == kernel)
    outputs = len(decoder.weights[joined.bias])
    branch: list[Layer] = []
    weights: Arrays = {}

    def convolve(tensor: str, output: str, values: np.ndarray) -> str:
        layer = Layer(Operation.CONVOLVE, (tensor,), output, f"{output}.weight", f"{output}.weight.bias")
        weights.update({layer.kernel: values.astype(np.float32), layer.bias: np.zeros(values.shape[3], np.float32)})
        branch.append(layer)
        return output

    def apply(operation: Operation, output: str, *inputs: str) -> str:
        branch.append(Layer(operation, inputs, output))
        return output

    added = convolve(source, name, np.zeros((1, 1, channels, outputs)))
    if is_coarser:
        random = np.random.default_rng(0).standard_normal((1, 1, channels, _HIDDEN_CHANNELS)) / np.sqrt(channels)
        hidden = apply(Operation.RECTIFY, f"{name}.rectified", convolve(source, f"{name}.hidden", random))
        around = convolve(hidden, f"{name}.around", np.zeros((3, 3, _HIDDEN_CHANNELS, outputs)))
        added = apply(Operation.DOUBLE, f"{name}.doubled", apply(Operation.ADD, f"{name}.both", added, around))
    apply(Operation.ADD, joined.output, f"{name}.beside", added)
    layers[index : index + 1] = [joined._replace(output=f"{name}.beside"), *branch]
    return Decoder(tuple(layers), {**decoder.weights, **weights})
