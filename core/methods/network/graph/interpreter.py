"""Runs a model in numpy."""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....feedback import check_task_cancelled
from .constants import Constants
from .fusing import fuse
from .model import Model, Node
from .operators import IN_PLACE, OPERATOR_SETS, OPERATORS, VIEWS


@dataclass(frozen=True)
class _Step:
    node: Node
    last_uses: frozenset[str]
    """The tensors that nothing reads after this step."""
    overwritable: tuple[str, ...]
    """Those of them that share their memory with no other."""


class Interpreter:
    """Any number of threads may run it at once. They share the weights, and a pass keeps nothing.

    An operator or attribute that Rooftrace's own models do not use raises NotImplementedError or TypeError.
    """

    def __init__(self, model: Model) -> None:
        if model.operator_set not in OPERATOR_SETS:
            raise NotImplementedError(f"operator set {model.operator_set} is not supported")
        if unknown := sorted({node.operator for node in model.nodes}.difference(OPERATORS)):
            raise NotImplementedError(f"{', '.join(unknown)} is not supported")
        (self._input,) = model.inputs
        self._model = model
        self._plans: dict[tuple[str, ...], tuple[list[_Step], dict[str, np.ndarray]]] = {}
        self._lock = threading.Lock()

    def constant(self, name: str) -> np.ndarray:
        """A tensor that does not depend on the input, such as a weight once its int8 values are scaled."""
        return Constants(self._model)[name]

    def run(self, batch: np.ndarray, names: Sequence[str] | None = None) -> list[np.ndarray]:
        """The tensors `names`, or the model's outputs, for a float32 input. Only what they need is computed."""
        names = tuple(self._model.outputs if names is None else names)
        steps, constants = self._plan(names)
        tensors = {**constants, self._input: batch}
        for step in steps:
            check_task_cancelled()
            tensors[step.node.outputs[0]] = _apply(step.node, tensors, step.overwritable)
            for name in step.last_uses:
                del tensors[name]
        return [tensors[name] for name in names]

    def _plan(self, names: tuple[str, ...]) -> tuple[list[_Step], dict[str, np.ndarray]]:
        with self._lock:
            if names not in self._plans:
                fused = fuse(self._model, names)
                nodes, constants = Constants(fused).fold(fused.nodes, names)
                known = {"", self._input, *constants, *(node.outputs[0] for node in nodes)}
                if unknown := {name for node in nodes for name in node.inputs}.union(names) - known:
                    raise ValueError(f"it has no tensor called {', '.join(sorted(unknown))}")
                self._plans[names] = _schedule(nodes, names), constants
            return self._plans[names]


def _apply(node: Node, tensors: Mapping[str, np.ndarray], overwritable: Sequence[str]) -> np.ndarray:
    inputs: list[Any] = [tensors[name] if name else None for name in node.inputs]
    for name in overwritable:
        out = tensors[name]
        if out.ndim and out.dtype == np.float32 and out.shape == np.broadcast_shapes(*(each.shape for each in inputs)):
            return OPERATORS[node.operator](*inputs, **node.attributes, out=out)
    return np.asarray(OPERATORS[node.operator](*inputs, **node.attributes))


def _schedule(nodes: Sequence[Node], wanted: Sequence[str]) -> list[_Step]:
    last_reader = {name: node for node in nodes for name in node.inputs if name and name not in wanted}
    shared = {name for node in nodes if node.operator in VIEWS for name in (*node.inputs, *node.outputs)}
    private = {node.outputs[0] for node in nodes} - shared
    steps = []
    for node in nodes:
        last_uses = [name for name in node.inputs if last_reader.get(name) is node]
        overwritable = [name for name in last_uses if name in private and node.operator in IN_PLACE]
        steps.append(_Step(node, frozenset(last_uses), tuple(overwritable)))
    return steps
