"""New nodes for a model, written as expressions."""

from __future__ import annotations

from typing import Any

import numpy as np

from .model import Node


class GraphBuilder:
    """Each method adds to `nodes` or `weights`, and returns the name of the result.

    >>> graph = GraphBuilder()
    >>> halved = graph.node("Mul", "image", graph.constant(0.5))
    >>> graph.nodes[0].inputs, halved
    (('image', 'added constant 0'), 'added Mul 0.0')
    """

    def __init__(self, prefix: str = "added") -> None:
        """A file that is to be stored needs a `prefix` of its own, since engines add to it again."""
        self._prefix = prefix
        self.nodes: list[Node] = []
        self.weights: dict[str, np.ndarray] = {}

    def results(self, operator: str, *inputs: str, count: int, **attributes: Any) -> list[str]:
        """Of an operator that has `count` of them."""
        outputs = [f"{self._prefix} {operator} {len(self.nodes)}.{number}" for number in range(count)]
        self.nodes.append(Node(operator, inputs, outputs, attributes))
        return outputs

    def node(self, operator: str, *inputs: str, **attributes: Any) -> str:
        return self.results(operator, *inputs, count=1, **attributes)[0]

    def constant(self, values: Any, dtype: type = np.float32) -> str:
        name = f"{self._prefix} constant {len(self.weights)}"
        self.weights[name] = np.asarray(values, dtype)
        return name

    def reshape(self, tensor: str, *shape: int) -> str:
        """A side of 0 stays as it is."""
        return self.node("Reshape", tensor, self.constant(shape, np.int64))
