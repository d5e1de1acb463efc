"""The decoder within one of our ONNX files: taken out to learn, and put back."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...methods.network.description import ENCODER_FORMAT, FORMAT_KEY, SELF_CONTAINED_FORMAT, describe, model_bytes
from ...methods.network.graph.editing import edit_model
from ...methods.network.graph.interpreter import Interpreter
from ...methods.network.graph.model import Model, Node, needed_nodes, read_model
from ...methods.network.graph.operators import normalisation_as_line
from ...runtime.translation import tr
from .decoder import NEW_PREFIX, Arrays, Decoder, Layer, Operation, add_shortcut

LEARNING_KEY = "rooftrace_learning"
"""Holds the verdict, as JSON, for whoever meets the file later. Nothing reads it to run the model."""

_USUAL_WINDOW_PX = 288
# Layers are known by their kernels' names, which are the same in every format.
_CONTEXT_LAYER, _DETAIL_LAYER, _FINEST_LAYER = "merge8.0.weight", "from4.0.weight", "from2.0.weight"
# What these layers read is richer than what they hand to the decoder. True if it is coarser.
_SHORTCUTS = {"from8.0.weight": False, "from16.0.weight": True, "from_patches.0.weight": True}
_OPERATORS = {Operation.CONVOLVE: "Conv", Operation.RECTIFY: "Relu", Operation.DOUBLE: "Resize", Operation.ADD: "Add"}
_DOUBLING = f"{NEW_PREFIX}doubling"


@dataclass(frozen=True, eq=False)
class ModelFile:
    """The network that learning starts from. An empty `path` is the default one."""

    path: str
    content: bytes
    decoder: Decoder
    output: str
    window_px: int
    threshold: float
    has_published_encoder: bool

    def with_notes(self, notes: Mapping[str, Any]) -> bytes:
        """A file that gives the same answer as this one."""
        return edit_model(self.content, metadata={LEARNING_KEY: json.dumps(notes)})

    def with_decoder(self, decoder: Decoder, threshold: float, pixel_m: float, notes: Mapping[str, Any]) -> bytes:
        """A file with this one's encoder and `decoder`. It needs no file that this one does not."""
        nodes = [_as_node(layer, decoder.weights) for layer in decoder.layers]
        nodes.append(Node("Sigmoid", [decoder.layers[-1].output], [self.output]))
        weights = {
            name: array.transpose(3, 2, 0, 1) if array.ndim == 4 else array for name, array in decoder.weights.items()
        }
        weights[_DOUBLING] = np.array([1, 1, 2, 2], np.float32)
        values = {
            FORMAT_KEY: ENCODER_FORMAT if self.has_published_encoder else SELF_CONTAINED_FORMAT,
            "seg_thresh": threshold,
            "resolution": round(100 * pixel_m, 4),
            LEARNING_KEY: notes,
        }
        metadata = {key: json.dumps(value) for key, value in values.items()}
        return edit_model(self.content, nodes=nodes, weights=weights, metadata=metadata)


def open_model(path: str) -> ModelFile:
    """Read a built-in network or one that was trained from it, or say why learning cannot start from the file."""
    description = describe(path)
    refusal = tr(
        "Learning cannot go on from {path}, which is not one of Rooftrace's own networks. "
        "Choose a model that Train a model wrote, or leave MODEL empty.",
        path=path,
    )
    if not description.is_own:
        raise InputError(refusal)
    content = model_bytes(path)
    try:
        model = read_model(content)
        decoder = _read_decoder(model)
    except (ValueError, LookupError, TypeError, NotImplementedError) as error:
        raise InputError(refusal) from error
    window_px = description.input_shape[-1] or _USUAL_WINDOW_PX
    return ModelFile(
        path,
        content,
        decoder,
        output=description.output,
        window_px=window_px,
        threshold=description.default_threshold,
        has_published_encoder=description.encoder is not None,
    )


def _as_node(layer: Layer, weights: Arrays) -> Node:
    inputs, attributes = list(layer.inputs), {}
    if layer.operation is Operation.CONVOLVE:
        size = len(weights[layer.kernel])
        inputs += [layer.kernel, layer.bias]
        attributes = {"kernel_shape": [size] * 2, "pads": [size // 2] * 4}
    elif layer.operation is Operation.DOUBLE:
        inputs += ["", _DOUBLING]
        return Node(
            "Resize", inputs, [layer.output], {"mode": "linear", "coordinate_transformation_mode": "half_pixel"}
        )
    return Node(_OPERATORS[layer.operation], inputs, [layer.output], attributes)


def _convolution_named(model: Model, ending: str) -> Node | None:
    return next((node for node in model.nodes if node.operator == "Conv" and node.inputs[1].endswith(ending)), None)


def _read_decoder(model: Model) -> Decoder:
    context, detail, finest = (
        _convolution_named(model, ending) for ending in (_CONTEXT_LAYER, _DETAIL_LAYER, _FINEST_LAYER)
    )
    if context is None or detail is None or finest is None:
        raise ValueError("its decoder is of another design")
    readers = {node.inputs[0]: node for node in model.nodes if node.inputs}
    # The finest layer stays frozen, as its input would double the cache.
    finest_output = readers[readers[finest.outputs[0]].outputs[0]].outputs[0]
    sources = [(_convolution_named(model, ending), is_coarser) for ending, is_coarser in _SHORTCUTS.items()]
    shortcuts = [(node, is_coarser) for node, is_coarser in sources if node]
    frozen = {context.inputs[0], detail.inputs[0], finest_output, *(node.inputs[0] for node, _ in shortcuts)}
    interpreter = Interpreter(model)
    decoder = _read_layers(model, frozen, interpreter)
    for node, is_coarser in shortcuts:
        if node.inputs[0] not in decoder.feature_names:
            channels = interpreter.constant(node.inputs[1]).shape[1]
            decoder = add_shortcut(decoder, context.inputs[1], node.inputs[0], channels, is_coarser=is_coarser)
    return decoder


def _read_layers(model: Model, frozen: set[str], interpreter: Interpreter) -> Decoder:
    """The layers between the `frozen` tensors and the last sigmoid, each normalisation folded into its convolution."""
    # Of a resizing, only the first input is data.
    data = [
        Node(node.operator, node.inputs[:1], node.outputs) if node.operator == "Resize" else node
        for node in model.nodes
        if frozen.isdisjoint(node.outputs) and node.operator in ("Sigmoid", "BatchNormalization", *_OPERATORS.values())
    ]
    operations = {operator: operation for operation, operator in _OPERATORS.items()}
    layers: dict[str, Layer] = {}
    weights: Arrays = {}
    for node in needed_nodes(data, model.outputs)[:-1]:
        output = node.outputs[0]
        if node.operator == "Conv":
            kernel, *bias = map(interpreter.constant, node.inputs[1:])
            layer = Layer(Operation.CONVOLVE, (node.inputs[0],), output, node.inputs[1], f"{node.inputs[1]}.bias")
            weights[layer.kernel] = kernel.transpose(2, 3, 1, 0)
            weights[layer.bias] = bias[0] if bias else np.zeros(len(kernel))
        elif node.operator == "BatchNormalization":
            gain, offset = normalisation_as_line(*map(interpreter.constant, node.inputs[1:]), **node.attributes)
            layer = layers.pop(node.inputs[0])._replace(output=output)
            weights[layer.kernel] = weights[layer.kernel] * gain
            weights[layer.bias] = weights[layer.bias] * gain + offset
        else:
            layer = Layer(operations[node.operator], tuple(node.inputs), output)
        layers[output] = layer
    decoder = Decoder(
        tuple(layers.values()), {name: np.array(each, np.float32, order="C") for name, each in weights.items()}
    )
    if not frozen.issuperset(decoder.feature_names):
        raise ValueError("its decoder is of another design")
    return decoder
