"""Layers that let a decoder see more of the encoder's features. They add nothing until they have learned."""

from __future__ import annotations

import numpy as np

from .decoder import NEW_PREFIX, Arrays, Decoder, Layer, Operation

_HIDDEN_CHANNELS = 96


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
