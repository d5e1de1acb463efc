"""The layers of our networks, recognised in the small operators that their files spell them with."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Callable, NamedTuple

import numpy as np

from .constants import Constants
from .model import Model, Node, needed_nodes
from .operators import normalisation_as_line


class _Found(NamedTuple):
    """What a pattern's words stand for. A word in capitals stands for a constant."""

    names: dict[str, str]
    nodes: list[Node]
    """From the result inwards."""
    constants: Constants

    @property
    def output(self) -> str:
        return self.nodes[0].outputs[0]

    def value(self, word: str) -> Any:
        return self.constants[self.names[word]].tolist()

    def attributes(self, name: str) -> list[Any]:
        return [node.attributes[name] for node in self.nodes if name in node.attributes]


Replacement = list[Node]
"""The last of these makes the pattern's result. None at all leave the pattern as it is."""


class _Fusion(NamedTuple):
    pattern: tuple[Any, ...]
    """An operator and its inputs, each of which is a word or another pattern."""
    rewrite: Callable[[_Found], Replacement]


def _constant(name: str, value: np.ndarray) -> Node:
    return Node("Constant", [], [name], {"value": value})


def _normalised_convolution(found: _Found) -> Replacement:
    normalisation, convolution = found.nodes
    statistics = [found.constants[name] for name in normalisation.inputs[1:]]
    gain, offset = normalisation_as_line(*statistics, **normalisation.attributes)
    factors, kernel, bias = (f"{found.output} ({part})" for part in ("gain", "kernel", "bias"))
    return [
        _constant(factors, gain[:, None, None, None]),
        _constant(bias, offset),
        Node("Mul", [found.names["KERNEL"], factors], [kernel]),
        replace(convolution, inputs=[found.names["image"], kernel, bias], outputs=[found.output]),
    ]


def _linear(found: _Found) -> Replacement:
    if np.ndim(found.value("BIAS")) != 1:
        return []
    return [Node("Linear", [found.names[word] for word in ("tokens", "MATRIX", "BIAS")], [found.output])]


def _scaled_linear(found: _Found) -> Replacement:
    if np.shape(found.value("GAIN")) != np.shape(found.value("BIAS")):
        return []
    return _with_gain("Linear", found, found.names["GAIN"])


def _with_gain(operator: str, found: _Found, gain: str, **attributes: Any) -> Replacement:
    scaled = [Node("Mul", [found.names[word], gain], [f"{found.output} ({word})"]) for word in _AFFINE]
    inputs = [found.names["tokens"], *(node.outputs[0] for node in scaled)]
    return [*scaled, Node(operator, inputs, [found.output], attributes)]


def _attention(found: _Found) -> Replacement:
    heads = found.value("BY_HEAD")[1] // 3
    cuts = [found.value(word) for word in ("Q0", "Q1", "K0", "K1", "V0", "V1")]
    if cuts != [[heads * third] for third in (0, 1, 1, 2, 2, 3)]:
        return []
    # The queries' scale goes into their weights.
    gain = f"{found.output} (gain)"
    factors = np.array([found.value("SCALE"), 1, 1], np.float32).repeat(len(found.value("BIAS")) // 3)
    return [_constant(gain, factors), *_with_gain("Attention", found, gain, heads=heads)]


def _layer_normalisation(found: _Found) -> Replacement:
    if found.value("TWO") != 2 or any(list(axes) != [-1] for axes in found.attributes("axes")):
        return []
    inputs = [found.names[word] for word in ("tokens", "SCALE", "SHIFT")]
    return [Node("LayerNormalization", inputs, [found.output], {"epsilon": found.value("EPSILON")})]


def _gelu(found: _Found) -> Replacement:
    if [found.value(word) for word in ("ROOT", "ONE", "HALF")] != np.array([2**0.5, 1, 0.5], np.float32).tolist():
        return []
    return [Node("Gelu", [found.names["tokens"]], [found.output])]


_AFFINE = ("MATRIX", "BIAS")
_BY_HEAD = ("Transpose", ("Reshape", ("Linear", "tokens", *_AFFINE), "BY_HEAD"))
_QUERIES, _KEYS, _VALUES = (("Slice", _BY_HEAD, f"{role}0", f"{role}1", f"{role}_AXIS") for role in "QKV")
_SHARES = ("Softmax", ("MatMul", ("Mul", _QUERIES, "SCALE"), ("Transpose", _KEYS)))
_CENTRED = ("Sub", "tokens", ("ReduceMean", "tokens"))
_DEVIATION = ("Sqrt", ("Add", ("ReduceMean", ("Pow", _CENTRED, "TWO")), "EPSILON"))

_FUSIONS = (
    _Fusion(
        ("BatchNormalization", ("Conv", "image", "KERNEL"), "SCALE", "SHIFT", "MEAN", "VARIANCE"),
        _normalised_convolution,
    ),
    _Fusion(("Add", ("MatMul", "tokens", "MATRIX"), "BIAS"), _linear),
    _Fusion(("Mul", ("Linear", "tokens", *_AFFINE), "GAIN"), _scaled_linear),
    _Fusion(("Reshape", ("Transpose", ("MatMul", _SHARES, _VALUES)), "JOINED"), _attention),
    _Fusion(("Add", ("Mul", ("Div", _CENTRED, _DEVIATION), "SCALE"), "SHIFT"), _layer_normalisation),
    _Fusion(("Mul", ("Mul", "tokens", ("Add", ("Erf", ("Div", "tokens", "ROOT")), "ONE")), "HALF"), _gelu),
)


def _matches(pattern: str | tuple[Any, ...], name: str, makers: Mapping[str, Node], found: _Found) -> bool:
    if isinstance(pattern, str):
        return found.names.setdefault(pattern, name) == name and pattern.isupper() == (name in found.constants)
    operator, *inputs = pattern
    node = makers.get(name)
    if node is None or node.operator != operator or len(node.inputs) != len(inputs):
        return False
    found.nodes.append(node)
    return all(_matches(*pair, makers, found) for pair in zip(inputs, node.inputs))


def fuse(model: Model, names: Sequence[str]) -> Model:
    """The part of the model that makes the tensors `names`, with one node for each layer that is recognised.

    A tensor within a layer can still be asked for: the nodes that make it then stay too.
    """
    constants = Constants(model)
    makers: dict[str, Node] = {}
    for node in needed_nodes(model.nodes, names):
        makers[node.outputs[0]] = node
        for fusion in _FUSIONS:
            found = _Found({}, [], constants)
            if _matches(fusion.pattern, node.outputs[0], makers, found):
                makers.update({each.outputs[0]: each for each in fusion.rewrite(found)})
    return replace(model, nodes=needed_nodes(makers.values(), names), outputs=list(names))
