"""A copy of an ONNX file with more nodes, other weights or other outputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .model import Node, needed_nodes, read_metadata, read_node
from .protobuf import Message, encode
from .schema import (
    ATTRIBUTE_KINDS,
    ELEMENT_TYPES,
    FLOAT32,
    AttributeField,
    EntryField,
    GraphField,
    ModelField,
    NodeField,
    TensorField,
    ValueField,
)

_TYPE_NUMBERS = {np.dtype(name): number for number, name in ELEMENT_TYPES.items()}


def edit_model(
    content: bytes,
    *,
    nodes: Sequence[Node] = (),
    weights: Mapping[str, np.ndarray] | None = None,
    input_shape: Sequence[int] | None = None,
    outputs: Sequence[str] | None = None,
    any_output_shape: bool = False,
    metadata: Mapping[str, str] | None = None,
) -> bytes:
    """The edited file. Nodes and weights that no output needs are left out; all else is kept as it is.

    `nodes` and `weights` are added, and replace whatever made a tensor of the same name.
    With an `input_shape`, the input is declared as float32 of that shape.
    `outputs` replaces the graph's outputs; a new one is declared as float32 with four sides of any length.
    `any_output_shape` declares the old ones so too.
    `metadata` is merged into the file's.
    """
    model = Message(content)
    weights = weights or {}
    graph = model.message(ModelField.GRAPH)
    declared = {each.text(ValueField.NAME): each.content for each in graph.messages(GraphField.OUTPUT)}
    outputs = list(declared) if outputs is None else outputs
    declared = {} if any_output_shape else declared

    old = [(read_node(each), each.content) for each in graph.messages(GraphField.NODE)]
    candidates = [pair for pair in old if weights.keys().isdisjoint(pair[0].outputs)]
    candidates += [(node, memoryview(_encode_node(node))) for node in nodes]
    encodings = {id(node): encoding for node, encoding in candidates}
    kept = needed_nodes([node for node, _ in candidates], outputs)
    made = {name for node in kept for name in node.outputs}
    given = {name for node in kept for name in node.inputs if name}.union(outputs) - made

    tensors = {each.text(TensorField.NAME): each.content for each in graph.messages(GraphField.WEIGHT)}
    inputs = {each.text(ValueField.NAME): each.content for each in graph.messages(GraphField.INPUT)}
    inputs = {name: encoding for name, encoding in inputs.items() if name not in tensors}
    if input_shape is not None:
        inputs = {name: memoryview(_encode_value(name, input_shape)) for name in inputs}
    tensors.update({name: memoryview(_encode_tensor(name, array)) for name, array in weights.items()})
    if unknown := given.difference(tensors, inputs):
        raise ValueError(f"nothing makes {', '.join(sorted(unknown))}")

    rewritten = (GraphField.NODE, GraphField.WEIGHT, GraphField.INPUT, GraphField.OUTPUT, GraphField.INNER_VALUE)
    parts = (
        graph.without(*rewritten),
        encode(GraphField.NODE, *(encodings[id(node)] for node in kept)),
        encode(GraphField.WEIGHT, *(tensor for name, tensor in tensors.items() if name in given)),
        encode(GraphField.INPUT, *inputs.values()),
        encode(GraphField.OUTPUT, *(declared.get(name) or _encode_value(name, [None] * 4) for name in outputs)),
    )
    return with_metadata(model.without(ModelField.GRAPH) + encode(ModelField.GRAPH, b"".join(parts)), metadata or {})


def with_metadata(content: bytes, metadata: Mapping[str, str]) -> bytes:
    """The file with `metadata` merged into its own, and its graph untouched."""
    model = Message(content)
    notes = {**read_metadata(model), **metadata}
    entries = (encode(EntryField.KEY, key) + encode(EntryField.VALUE, text) for key, text in notes.items())
    return model.without(ModelField.METADATA) + encode(ModelField.METADATA, *entries)


def _encode_tensor(name: str, array: np.ndarray) -> bytes:
    return (
        encode(TensorField.SHAPE, *array.shape)
        + encode(TensorField.TYPE, _TYPE_NUMBERS[array.dtype])
        + encode(TensorField.NAME, name)
        + encode(TensorField.RAW, array.tobytes())
    )


def _encode_attribute(name: str, value: Any) -> bytes:
    values: list[Any]
    if isinstance(value, np.ndarray):
        holder, values = AttributeField.TENSOR, [_encode_tensor("", value)]
    elif isinstance(value, str):
        holder, values = AttributeField.TEXT, [value]
    else:
        numbers = np.asarray(value)
        floats = (AttributeField.FLOAT, AttributeField.FLOATS)
        integers = (AttributeField.INTEGER, AttributeField.INTEGERS)
        holder = (floats if numbers.dtype.kind == "f" and numbers.size else integers)[numbers.ndim]
        values = numbers.ravel().tolist()
    kind = encode(AttributeField.KIND, ATTRIBUTE_KINDS[holder])
    return encode(AttributeField.NAME, name) + encode(holder, *values) + kind


def _encode_node(node: Node) -> bytes:
    domain, _, operator = node.operator.rpartition(".")
    return (
        encode(NodeField.INPUT, *node.inputs)
        + encode(NodeField.OUTPUT, *node.outputs)
        + encode(NodeField.OPERATOR, operator)
        + encode(NodeField.DOMAIN, domain)
        + encode(NodeField.ATTRIBUTE, *(_encode_attribute(*pair) for pair in node.attributes.items()))
    )


def _encode_value(name: str, shape: Sequence[int | None]) -> bytes:
    sides = encode(ValueField.SIDE, *(encode(ValueField.LENGTH, side) if side else b"" for side in shape))
    tensor = encode(ValueField.ELEMENT_TYPE, FLOAT32) + encode(ValueField.SHAPE, sides)
    return encode(ValueField.NAME, name) + encode(ValueField.TYPE, encode(ValueField.TENSOR, tensor))
