"""The tensors of a model that do not depend on its input."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from .model import Model, Node
from .operators import OPERATORS


class Constants:
    """Each is computed when it is asked for, and is not kept: all of the large network's would take a gigabyte.

    >>> nodes = [Node("Sqrt", ["area"], ["side"]), Node("Mul", ["image", "side"], ["scaled"])]
    >>> constants = Constants(Model(nodes, {"area": np.array(9.0)}, {"image": ()}, ["scaled"], {}, 13))
    >>> float(constants["side"]), "scaled" in constants
    (3.0, False)
    """

    def __init__(self, model: Model) -> None:
        self._weights = model.weights
        self._makers: dict[str, Node] = {}
        for node in model.nodes:
            if node.operator in OPERATORS and all(name in self for name in node.inputs if name):
                self._makers[node.outputs[0]] = node

    def __contains__(self, name: str) -> bool:
        return name in self._weights or name in self._makers

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self._weights:
            # A weight lies anywhere in its file, and BLAS takes only aligned arrays.
            return np.require(self._weights[name], requirements="A")
        node = self._makers[name]
        inputs: list[Any] = [self[each] if each else None for each in node.inputs]
        return np.asarray(OPERATORS[node.operator](*inputs, **node.attributes))

    def fold(self, nodes: Iterable[Node], wanted: Iterable[str]) -> tuple[list[Node], dict[str, np.ndarray]]:
        """Those of the nodes that depend on the input, and the constants that they read or that are `wanted`."""
        varying = [node for node in nodes if node.outputs[0] not in self]
        names = {name for node in varying for name in node.inputs}.union(wanted)
        return varying, {name: self[name] for name in sorted(names) if name in self}
