"""How large the values in a network get, as its batch normalisations recorded it in training."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .constants import Constants
from .model import Model, Node

_LEAST_REACH = 0.1


class Spread(NamedTuple):
    """Of each channel of a tensor, before any rectifier."""

    mean: np.ndarray
    deviation: np.ndarray
    is_rectified: bool = False

    def reach(self, deviations: float) -> np.ndarray:
        """The largest magnitude within so many standard deviations of the mean.

        >>> spread = Spread(np.array([-1.0]), np.array([2.0]))
        >>> spread.reach(3).tolist(), spread._replace(is_rectified=True).reach(3).tolist()
        ([7.0], [5.0])
        """
        centre = self.mean if self.is_rectified else np.abs(self.mean)
        return np.maximum(centre + deviations * self.deviation, _LEAST_REACH)


def spreads_of(model: Model) -> dict[str, Spread]:
    """Of the tensors that batch normalisations make, and of their sums, pooled and smoothed forms."""
    constants = Constants(model)
    spreads: dict[str, Spread] = {}
    for node in model.nodes:
        output = node.outputs[0]
        known = [spreads[name] for name in node.inputs if name in spreads]
        if node.operator == "BatchNormalization":
            spreads[output] = Spread(constants[node.inputs[2]], np.abs(constants[node.inputs[1]]))
        elif node.operator == "Add" and len(known) == 2:
            means, deviations, rectified = zip(*known)
            spreads[output] = Spread(np.add(*means), np.hypot(*deviations), all(rectified))
        elif known and node.operator == "Relu":
            spreads[output] = known[0]._replace(is_rectified=True)
        elif known and (node.operator in ("MaxPool", "Resize") or _is_smoothing(node, constants)):
            spreads[output] = known[0]
    return spreads


def _is_smoothing(node: Node, constants: Constants) -> bool:
    if node.operator != "Conv" or len(node.inputs) > 2 or node.attributes.get("group", 1) == 1:
        return False
    kernel = constants[node.inputs[1]]
    return kernel.shape[1] == 1 and kernel.min() >= 0 and np.allclose(kernel.sum((1, 2, 3)), 1)
