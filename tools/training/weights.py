"""The network to ONNX and back. Batch normalisation stays unfolded, so the shipped file can be trained further."""

from __future__ import annotations

import io
import json
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch

from rooftrace.core.methods.network.description import FORMAT_KEY, FORMAT_VERSION

from .network import RoofNet, SmallRoofNet

_PREFIX = "0."


def _fold_scales(model: onnx.ModelProto) -> None:
    """OpenCV 5 runs a Resize only if its scales are one constant; the exporter joins two."""
    nodes = {node.output[0]: node for node in model.graph.node}
    for joined in [nodes[node.input[2]] for node in model.graph.node if node.op_type == "Resize"]:
        scales = np.concatenate([onnx.numpy_helper.to_array(nodes[name].attribute[0].t) for name in joined.input])
        joined.CopyFrom(
            onnx.helper.make_node("Constant", [], joined.output, value=onnx.numpy_helper.from_array(scales))
        )
    used = {name for node in model.graph.node for name in node.input}
    for node in [node for node in model.graph.node if node.op_type == "Constant" and node.output[0] not in used]:
        model.graph.node.remove(node)


def export(network: RoofNet, path: Path, *, threshold: float) -> None:
    probabilities, content = torch.nn.Sequential(network, torch.nn.Sigmoid()).eval(), io.BytesIO()
    sides = {2: "rows", 3: "columns"}
    with warnings.catch_warnings():
        # The newer exporter folds batch normalisation and needs an operator set that OpenCV 4 lacks.
        warnings.simplefilter("ignore", DeprecationWarning)
        torch.onnx.export(
            probabilities,
            (torch.zeros(1, 3, 64, 64),),
            content,
            input_names=["image"],
            output_names=["building_and_edge"],
            dynamic_axes={"image": sides, "building_and_edge": sides},
            opset_version=13,
            do_constant_folding=False,
            dynamo=False,
        )
    model = onnx.load_from_string(content.getvalue())
    _fold_scales(model)
    notes = {FORMAT_KEY: FORMAT_VERSION, "class_names": {0: "building", 1: "edge"}, "seg_thresh": threshold}
    onnx.helper.set_model_props(model, {key: json.dumps(value) for key, value in notes.items()})
    unfinished = path.with_suffix(".part")
    onnx.save(model, str(unfinished), format="protobuf")
    unfinished.replace(path)


def load(path: Path) -> RoofNet:
    network = SmallRoofNet()
    tensors = onnx.load(str(path)).graph.initializer
    stored = {each.name.removeprefix(_PREFIX): torch.tensor(onnx.numpy_helper.to_array(each)) for each in tensors}
    counters = {name: value for name, value in network.state_dict().items() if name.endswith("num_batches_tracked")}
    network.load_state_dict({**counters, **stored})
    return network
