"""A network that was written for one window, rewritten to take several at once."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .building import GraphBuilder
from .constants import Constants
from .model import Model


def for_batches(model: Model, size: int) -> GraphBuilder:
    """The nodes and weights that, in place of its own, make a model take `size` windows.

    Most tensors have a first axis of length 1, which only grows. Within attention they have none, and get one.
    """
    constants = Constants(model)
    varying = set(model.inputs)
    graph = GraphBuilder()
    with_new_axis: set[str] = set()
    for node in model.nodes:
        if varying.isdisjoint(node.inputs):
            continue
        varying.update(node.outputs)
        inputs = list(node.inputs)
        attributes = dict(node.attributes)
        has_new_axis = not with_new_axis.isdisjoint(inputs)
        if node.operator == "Reshape":
            shape = constants[inputs[1]].tolist()
            has_new_axis = shape[0] != 1
            inputs[1] = graph.constant([size, *(shape if has_new_axis else shape[1:])], np.int64)
        elif node.operator == "Concat":
            for index in [index for index, name in enumerate(inputs) if name not in varying]:
                inputs[index] = graph.node("Concat", *[inputs[index]] * size, axis=0)
        elif has_new_axis and node.operator == "Transpose":
            attributes["perm"] = [0, *(axis + 1 for axis in attributes["perm"])]
        elif has_new_axis and node.operator == "Softmax":
            attributes["axis"] += 1
        elif has_new_axis and node.operator == "Slice":
            inputs[3] = graph.constant(constants[inputs[3]] + 1, np.int64)
        if has_new_axis:
            with_new_axis.update(node.outputs)
        graph.nodes.append(replace(node, inputs=inputs, attributes=attributes))
    return graph
