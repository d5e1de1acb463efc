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


def check_outline(file: BinaryIO) -> None:
    """Raise ValueError unless the file is laid out as a model. Only a few bytes are read, whatever its size."""
    numbers = list(itertools.islice(field_numbers(file), _MAX_OUTER_FIELDS))
    if len(numbers) == _MAX_OUTER_FIELDS or not {ModelField.GRAPH, ModelField.OPERATOR_SET} <= set(numbers):
        raise ValueError("it holds no graph")


def read_interface(content: bytes) -> tuple[dict[str, Shape], dict[str, str]]:
    """The shapes of any model's inputs by name, and its metadata. Operators and weights are not looked at."""
    model = Message(content)
    return _inputs(model.message(ModelField.GRAPH)), read_metadata(model)


def read_model(content: bytes) -> Model:
    """The whole model. Its weights are read-only views of `content`."""
    model = Message(content)
    graph = model.message(ModelField.GRAPH)
    sets = model.messages(ModelField.OPERATOR_SET)
    versions = [each.integer(OperatorSetField.VERSION) for each in sets if not each.text(OperatorSetField.DOMAIN)]
    if not versions or GraphField.OUTPUT not in graph:
        raise ValueError("it holds no graph")
    return Model(
        nodes=[read_node(node) for node in graph.messages(GraphField.NODE)],
        weights={tensor.text(TensorField.NAME): _array(tensor) for tensor in graph.messages(GraphField.WEIGHT)},
        inputs=_inputs(graph),
        outputs=[output.text(ValueField.NAME) for output in graph.messages(GraphField.OUTPUT)],
        metadata=read_metadata(model),
        operator_set=versions[0],
    )


def read_metadata(model: Message) -> dict[str, str]:
    """The notes of a whole file's message."""
    return {entry.text(EntryField.KEY): entry.text(EntryField.VALUE) for entry in model.messages(ModelField.METADATA)}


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


def _inputs(graph: Message) -> dict[str, Shape]:
    weights = {tensor.text(TensorField.NAME) for tensor in graph.messages(GraphField.WEIGHT)}
    named = {value.text(ValueField.NAME): value for value in graph.messages(GraphField.INPUT)}
    return {name: _shape(value) for name, value in named.items() if name not in weights}


def _shape(value: Message) -> Shape:
    sides = value.message(ValueField.TYPE, ValueField.TENSOR, ValueField.SHAPE).messages(ValueField.SIDE)
    lengths = (side.integer(ValueField.LENGTH) for side in sides)
    return tuple(length if 0 < length < 2**31 else None for length in lengths)


def _array(tensor: Message) -> np.ndarray:
    name, shape = tensor.text(TensorField.NAME), tensor.integers(TensorField.SHAPE)
    if tensor.integer(TensorField.IS_EXTERNAL):
        raise ValueError(f"{name} is kept in another file")
    if tensor.integer(TensorField.TYPE) not in ELEMENT_TYPES:
        raise ValueError(f"{name} is of an unusual type")
    dtype = np.dtype(ELEMENT_TYPES[tensor.integer(TensorField.TYPE)])
    if TensorField.RAW in tensor:
        values = np.frombuffer(tensor.blob(TensorField.RAW), dtype)
    elif dtype in (np.float32, np.float64):
        values = np.frombuffer(b"".join(tensor.blobs(TensorField.FLOATS) + tensor.blobs(TensorField.DOUBLES)), dtype)
    else:
        listed = np.array(tensor.integers(TensorField.SMALL_INTEGERS) + tensor.integers(TensorField.INTEGERS), np.int64)
        values = listed.astype(np.uint16).view(dtype) if dtype == np.float16 else listed.astype(dtype)
    if min(shape, default=0) < 0 or math.prod(shape) != values.size:
        raise ValueError(f"{name} does not fill its shape")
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
