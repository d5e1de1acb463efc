"""The prompt decoder within a model's file: a small ONNX model of its own, among the metadata.

So it goes wherever the network's weights go, and whatever runs or edits the network passes over it.
help/reference/models.md describes the format.
"""

from __future__ import annotations

import base64
import json
from dataclasses import replace
from typing import Any

import numpy as np

from ....errors import InputError
from ....methods.network.description import BUILT_IN, model_bytes
from ....methods.network.graph.editing import with_metadata
from ....methods.network.graph.interpreter import Interpreter
from ....methods.network.graph.model import Model, Node, read_interface, read_model
from ....runtime.translation import tr
from .crops import SIDE
from .inputs import COLOUR_COUNT, HINT_COUNT

DECODER_KEY = "rooftrace_prompt_decoder"
FORMAT_KEY = "rooftrace_prompt_format"
FORMAT = 1
HINTS = "hints"
"""The decoder's one input that is not an inner tensor of the network."""


def with_decoder(content: bytes, decoder: bytes) -> bytes:
    """The file of a network, carrying `decoder` in the place of any other."""
    notes = {FORMAT_KEY: FORMAT, DECODER_KEY: base64.b64encode(decoder).decode()}
    return with_metadata(content, {key: json.dumps(value) for key, value in notes.items()})


def decoder_notes(path: str) -> dict[str, Any]:
    """The metadata that carry a model's decoder, for a file that is written anew. Empty if it has none."""
    metadata = read_interface(model_bytes(path)).metadata
    return {key: json.loads(metadata[key]) for key in (FORMAT_KEY, DECODER_KEY) if key in metadata}


def load_decoder(path: str) -> Interpreter:
    """From `decoder_input` to the logits of the roof's cells, and the logit of there being a roof at all.

    A model that carries no decoder of our format borrows that of the built-in network.
    """
    content = model_bytes(path)
    if path and read_interface(content).metadata.get(FORMAT_KEY) != str(FORMAT):
        return load_decoder("")
    try:
        network = read_model(content)
        decoder = read_model(base64.b64decode(json.loads(network.metadata[DECODER_KEY]), validate=True))
        joined = Interpreter(_joined(network, decoder))
        joined.run(np.zeros((1, COLOUR_COUNT + HINT_COUNT, SIDE, SIDE), np.float32))  # Some faults show only then.
    except (ValueError, LookupError, TypeError, NotImplementedError) as error:
        cause = tr("The prompt decoder in {name} is damaged.", name=path or BUILT_IN)
        remedy = tr("Copy the model again, or leave MODEL empty.") if path else tr("Install Rooftrace again.")
        raise InputError(f"{cause} {remedy}") from error
    return joined


def _joined(network: Model, decoder: Model) -> Model:
    """One graph, whose input is parted into the image for the network's encoder and the hints."""
    (image,) = network.inputs
    bounds = {"crop.first": 0, "crop.hints": COLOUR_COUNT, "crop.end": COLOUR_COUNT + HINT_COUNT, "crop.axis": 1}
    parting = [
        Node("Slice", ["crop", "crop.first", "crop.hints", "crop.axis"], [image]),
        Node("Slice", ["crop", "crop.hints", "crop.end", "crop.axis"], [HINTS]),
    ]
    weights = network.weights | decoder.weights | {name: np.array([value]) for name, value in bounds.items()}
    return replace(decoder, nodes=[*parting, *network.nodes, *decoder.nodes], weights=weights, inputs={"crop": ()})
