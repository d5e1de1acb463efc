"""The network to ONNX and back. Batch normalisation stays unfolded, so the shipped file can be trained further."""

from __future__ import annotations

import io
import json
import warnings
from pathlib import Path

import onnx
import torch

from rooftrace.core.methods.network.description import FORMAT_KEY, FORMAT_VERSION

from .network import RoofNet

_PREFIX = "0."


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
    notes = {FORMAT_KEY: FORMAT_VERSION, "class_names": {0: "building", 1: "edge"}, "seg_thresh": threshold}
    onnx.helper.set_model_props(model, {key: json.dumps(value) for key, value in notes.items()})
    unfinished = path.with_suffix(".part")
    onnx.save(model, str(unfinished), format="protobuf")
    unfinished.replace(path)


def load(path: Path) -> RoofNet:
    network = RoofNet()
    tensors = onnx.load(str(path)).graph.initializer
    stored = {each.name.removeprefix(_PREFIX): torch.tensor(onnx.numpy_helper.to_array(each)) for each in tensors}
    counters = {name: value for name, value in network.state_dict().items() if name.endswith("num_batches_tracked")}
    network.load_state_dict({**counters, **stored})
    return network
