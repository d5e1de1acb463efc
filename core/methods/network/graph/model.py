"""An ONNX file as plain values. Bytes that are no model raise ValueError."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np

from .protobuf import Message, field_numbers
from .schema import (
    ATTRIBUTE_KINDS,
    ELEMENT_TYPES,
    AttributeField,
    EntryField,
    GraphField,
    ModelField,
    NodeField,
    OperatorSetField,
    TensorField,
    ValueField,
)

Shape = tuple["int | None", ...]
"""None for a side of any length."""

# A model has about ten, and one more for each note and each function of its own.
_MAX_OUTER_FIELDS = 20_000


@dataclass(frozen=True)
class Node:
    """One operation. Its inputs and outputs are the names of tensors."""

    operator: str
    inputs: Sequence[str]
    """An optional input that is left out has the name ''."""
    outputs: Sequence[str]
    attributes: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Model:
    """A graph with its weights and notes."""

    nodes: list[Node]
    """Each comes after those that make its inputs."""
    weights: dict[str, np.ndarray]
    inputs: dict[str, Shape]
    outputs: list[str]
    metadata: dict[str, str]
    operator_set: int


@dataclass(frozen=True)
class Interface:
    """What any model says of itself. Its operators and weights need not be ones that we can read."""

    inputs: dict[str, Shape]
    input_type: str | None
    """numpy's name for the type of the first input; None for an unusual one."""
    outputs: list[str]
    metadata: dict[str, str]
    has_external_weights: bool


def check_outline(file: BinaryIO) -> None:
    """Raise ValueError unless the file is laid out as a model. Only a few bytes are read, whatever its size."""
    numbers = list(itertools.islice(field_numbers(file), _MAX_OUTER_FIELDS))
    if len(numbers) == _MAX_OUTER_FIELDS or not {ModelField.GRAPH, ModelField.OPERATOR_SET} <= set(numbers):
        raise ValueError("it holds no graph")


def read_interface(content: bytes) -> Interface:
    model = Message(content)
    graph = model.message(ModelField.GRAPH)
    inputs = _inputs(graph)
    tensor_types = [value.message(ValueField.TYPE, ValueField.TENSOR) for value in inputs.values()]
    attributes = (each for node in graph.messages(GraphField.NODE) for each in node.messages(NodeField.ATTRIBUTE))
    tensors = [*graph.messages(GraphField.WEIGHT), *(each.message(AttributeField.TENSOR) for each in attributes)]
    return Interface(
        inputs={name: _shape(value) for name, value in inputs.items()},
        input_type=ELEMENT_TYPES.get(tensor_types[0].integer(ValueField.ELEMENT_TYPE)) if inputs else None,
        outputs=[output.text(ValueField.NAME) for output in graph.messages(GraphField.OUTPUT)],
        metadata=read_metadata(model),
        has_external_weights=any(tensor.integer(TensorField.IS_EXTERNAL) for tensor in tensors),
    )


def read_external_weights(content: bytes, external: bytes) -> dict[str, np.ndarray]:
    """The weights that a model keeps in another file, as read-only views of that file's content, `external`."""
    weights = {}
    for tensor in Message(content).message(ModelField.GRAPH).messages(GraphField.WEIGHT):
        if tensor.integer(TensorField.IS_EXTERNAL):
            shape = tensor.integers(TensorField.SHAPE)
            offset = int(_entries(tensor, TensorField.EXTERNAL_PLACE).get("offset", 0))
            values = np.frombuffer(external, _element_type(tensor), count=math.prod(shape), offset=offset)
            weights[tensor.text(TensorField.NAME)] = values.reshape(shape)
    return weights


def read_model(content: bytes) -> Model:
    """The model, but for any weights in another file. Its weights are read-only views of `content`."""
    model = Message(content)
    graph = model.message(ModelField.GRAPH)
    sets = model.messages(ModelField.OPERATOR_SET)
    versions = [each.integer(OperatorSetField.VERSION) for each in sets if not each.text(OperatorSetField.DOMAIN)]
    if not versions or GraphField.OUTPUT not in graph:
        raise ValueError("it holds no graph")
    tensors = [each for each in graph.messages(GraphField.WEIGHT) if not each.integer(TensorField.IS_EXTERNAL)]
    return Model(
        nodes=[read_node(node) for node in graph.messages(GraphField.NODE)],
        weights={tensor.text(TensorField.NAME): _array(tensor) for tensor in tensors},
        inputs={name: _shape(value) for name, value in _inputs(graph).items()},
        outputs=[output.text(ValueField.NAME) for output in graph.messages(GraphField.OUTPUT)],
        metadata=read_metadata(model),
        operator_set=versions[0],
    )


def read_metadata(model: Message) -> dict[str, str]:
    """The notes of a whole file's message."""
    return _entries(model, ModelField.METADATA)


def _entries(message: Message, number: int) -> dict[str, str]:
    return {entry.text(EntryField.KEY): entry.text(EntryField.VALUE) for entry in message.messages(number)}


def read_node(node: Message) -> Node:
    """An operator of another domain than ONNX's own gets that domain before its name."""
    operator = ".".join(filter(None, (node.text(NodeField.DOMAIN), node.text(NodeField.OPERATOR))))
    attributes = {each.text(AttributeField.NAME): _attribute(each) for each in node.messages(NodeField.ATTRIBUTE)}
    return Node(operator, node.texts(NodeField.INPUT), node.texts(NodeField.OUTPUT), attributes)


def needed_nodes(nodes: Iterable[Node], names: Iterable[str]) -> list[Node]:
    """The nodes that the tensors `names` depend on, each after those that make its inputs.

    Of two that make the same tensor, the later counts.

    >>> nodes = [Node("Relu", ["a"], ["b"]), Node("Erf", ["x"], ["c"]), Node("Sqrt", ["x"], ["a"])]
    >>> [node.operator for node in needed_nodes(nodes, ["b"])]
    ['Sqrt', 'Relu']
    """
    makers = {name: node for node in nodes for name in node.outputs if name}
    ordered: dict[int, Node] = {}
    entered: set[int] = set()
    stack = [(makers[name], False) for name in reversed(list(names)) if name in makers]
    while stack:
        node, has_inputs = stack.pop()
        if has_inputs:
            ordered[id(node)] = node
        elif id(node) not in entered:
            entered.add(id(node))
            stack.append((node, True))
            stack += [(makers[name], False) for name in reversed(node.inputs) if name in makers]
        elif id(node) not in ordered:
            raise ValueError(f"{node.outputs[0]} depends on itself")
    return list(ordered.values())


def _inputs(graph: Message) -> dict[str, Message]:
    weights = {tensor.text(TensorField.NAME) for tensor in graph.messages(GraphField.WEIGHT)}
    named = {value.text(ValueField.NAME): value for value in graph.messages(GraphField.INPUT)}
    return {name: value for name, value in named.items() if name not in weights}


def _shape(value: Message) -> Shape:
    sides = value.message(ValueField.TYPE, ValueField.TENSOR, ValueField.SHAPE).messages(ValueField.SIDE)
    lengths = (side.integer(ValueField.LENGTH) for side in sides)
    return tuple(length if 0 < length < 2**31 else None for length in lengths)


def _element_type(tensor: Message) -> np.dtype:
    if tensor.integer(TensorField.TYPE) not in ELEMENT_TYPES:
        raise ValueError(f"{tensor.text(TensorField.NAME)} is of an unusual type")
    return np.dtype(ELEMENT_TYPES[tensor.integer(TensorField.TYPE)])


def _array(tensor: Message) -> np.ndarray:
    shape = tensor.integers(TensorField.SHAPE)
    dtype = _element_type(tensor)
    if TensorField.RAW in tensor:
        values = np.frombuffer(tensor.blob(TensorField.RAW), dtype)
    elif dtype in (np.float32, np.float64):
        values = np.frombuffer(b"".join(tensor.blobs(TensorField.FLOATS) + tensor.blobs(TensorField.DOUBLES)), dtype)
    else:
        listed = np.array(tensor.integers(TensorField.SMALL_INTEGERS) + tensor.integers(TensorField.INTEGERS), np.int64)
        values = listed.astype(np.uint16).view(dtype) if dtype == np.float16 else listed.astype(dtype)
    if min(shape, default=0) < 0 or math.prod(shape) != values.size:
        raise ValueError(f"{tensor.text(TensorField.NAME)} does not fill its shape")
    return values.reshape(shape)


def _attribute(attribute: Message) -> Any:
    """None for a kind that is not read, such as a graph."""
    kind = attribute.integer(AttributeField.KIND)
    holder = next((number for number, each in ATTRIBUTE_KINDS.items() if each == kind), None)
    if holder in (AttributeField.FLOAT, AttributeField.FLOATS):
        floats = np.frombuffer(b"".join(attribute.blobs(holder)), "<f4").tolist()
        return floats if holder == AttributeField.FLOATS else (floats or [0.0])[-1]
    if holder == AttributeField.INTEGER:
        return attribute.integer(holder)
    if holder == AttributeField.INTEGERS:
        return attribute.integers(holder)
    if holder == AttributeField.TEXT:
        return attribute.text(holder)
    return _array(attribute.message(holder)) if holder == AttributeField.TENSOR else None
