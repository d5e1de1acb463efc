"""A network to its ONNX file, and back for further training."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import onnx
import torch

from rooftrace.core.errors import InputError
from rooftrace.core.methods.network.description import FORMAT_KEY, FORMAT_VERSION

from .graph import STEP_SIZES, STEPS, to_onnx
from .network import LargeRoofNet, RoofNet, SmallRoofNet

_FORMAT_1_PREFIX = "0."


def export(network: RoofNet, path: Path, notes: Mapping[str, Any]) -> None:
    """Write the file, with `notes` among its metadata."""
    model = to_onnx(network)
    notes = {FORMAT_KEY: FORMAT_VERSION, "class_names": {0: "building", 1: "edge"}, **notes}
    onnx.helper.set_model_props(model, {key: json.dumps(value) for key, value in notes.items()})
    unfinished = path.with_suffix(".part")
    onnx.save(model, str(unfinished), format="protobuf")
    unfinished.replace(path)


def load(path: Path) -> RoofNet:
    """The network in a file of either format."""
    stored = {
        tensor.name.removeprefix(_FORMAT_1_PREFIX): torch.tensor(onnx.numpy_helper.to_array(tensor))
        for tensor in onnx.load(str(path)).graph.initializer
    }
    for name in [name.removesuffix(STEPS) for name in stored if name.endswith(STEPS)]:
        stored[name] = stored[name + STEPS] * stored[name + STEP_SIZES]
    network = LargeRoofNet() if "transformer.positions" in stored else SmallRoofNet()
    state = network.state_dict()
    for name in [name for name in state if not name.endswith("num_batches_tracked")]:
        if name not in stored:
            raise InputError(f"{path} lacks the layer {name}. Give a built-in network, or one that this command wrote.")
        is_matrix = stored[name].ndim == 2
        state[name] = stored[name].T if is_matrix else stored[name]
    network.load_state_dict(state)
    return network
