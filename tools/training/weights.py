"""A network to its ONNX file, and back for further training."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import onnx
import torch

from rooftrace.core.errors import InputError
from rooftrace.core.methods.network.description import (
    ANCHORED_KEY,
    ENCODER_FORMAT,
    ENCODER_KEY,
    FORMAT_KEY,
    SELF_CONTAINED_FORMAT,
)
from rooftrace.core.methods.network.encoder import DINOV2_BASE

from .builder import STEP_SIZES, STEPS
from .graph import to_onnx
from .network import DefaultRoofNet, FastRoofNet, LargeRoofNet, RoofNet, ShallowRoofNet

_FORMAT_1_PREFIX = "0."


def export(network: RoofNet, path: Path, notes: Mapping[str, Any]) -> None:
    """Write the file, with `notes` among its metadata."""
    model = to_onnx(network)
    notes = {FORMAT_KEY: SELF_CONTAINED_FORMAT, ANCHORED_KEY: True, "class_names": {0: "building", 1: "edge"}, **notes}
    if isinstance(network, LargeRoofNet):
        notes |= {FORMAT_KEY: ENCODER_FORMAT, ENCODER_KEY: DINOV2_BASE.sha256}
    onnx.helper.set_model_props(model, {key: json.dumps(value) for key, value in notes.items()})
    unfinished = path.with_suffix(".part")
    onnx.save(model, str(unfinished), format="protobuf")
    unfinished.replace(path)


def average(student: RoofNet, start: RoofNet) -> None:
    """Move the `student` halfway back to its `start`. On unfamiliar imagery that beats both (Wortsman et al. 2022)."""
    earlier = start.state_dict()
    for name, values in student.state_dict().items():
        if values.is_floating_point():
            values.lerp_(earlier[name], 0.5)


def _network_for(stored: Mapping[str, torch.Tensor]) -> RoofNet:
    """Untrained, and of the shape that the weights have."""
    is_squeezed = "squeeze.weight" in stored
    if "transformer.positions" not in stored:
        return LargeRoofNet() if is_squeezed else FastRoofNet()
    if not is_squeezed:
        return ShallowRoofNet()
    network = DefaultRoofNet()
    block: Any
    for index, block in enumerate(network.transformer.blocks):
        attended, neurons = (len(stored[f"transformer.blocks.{index}.{layer}.weight"]) for layer in ("mix", "narrow"))
        block.keep(attended=torch.arange(attended), neurons=torch.arange(neurons))
    return network


def load(path: Path) -> RoofNet:
    """The network in a file of any format."""
    stored = {
        tensor.name.removeprefix(_FORMAT_1_PREFIX): torch.tensor(onnx.numpy_helper.to_array(tensor))
        for tensor in onnx.load(str(path), load_external_data=False).graph.initializer
        if not tensor.external_data
    }
    for name in [name.removesuffix(STEPS) for name in stored if name.endswith(STEPS)]:
        stored[name] = stored[name + STEPS] * stored[name + STEP_SIZES]
    network = _network_for(stored)
    published = set()
    if isinstance(network, LargeRoofNet):
        network.transformer.load_pretrained()
        published = {f"transformer.{name}" for name in network.transformer.state_dict()} - stored.keys()
    state = network.state_dict()
    for name in [name for name in state if not name.endswith("num_batches_tracked") and name not in published]:
        if name not in stored:
            raise InputError(f"{path} lacks the layer {name}. Give a built-in network, or one that this command wrote.")
        is_matrix = stored[name].ndim == 2
        state[name] = stored[name].T if is_matrix else stored[name]
    network.load_state_dict(state)
    return network
