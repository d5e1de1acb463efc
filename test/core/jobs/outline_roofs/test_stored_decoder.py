import base64
from pathlib import Path

import numpy as np
import pytest

from rooftrace.core.errors import InputError
from rooftrace.core.jobs.outline_roofs.decoder.stored import (
    DECODER_KEY,
    FORMAT_KEY,
    decoder_notes,
    load_decoder,
    with_decoder,
)
from rooftrace.core.jobs.training.model_file import open_model
from rooftrace.core.methods.network import engine
from rooftrace.core.methods.network.description import BUILT_IN_FAST, BUILT_IN_LARGE
from rooftrace.core.methods.network.graph.editing import edit_model
from rooftrace.core.methods.network.graph.model import read_model
from rooftrace.core.methods.network.graph.protobuf import Message, encode
from rooftrace.core.methods.network.graph.schema import GraphField, ModelField

CROP = np.random.default_rng(0).random((1, 19, 64, 64), np.float32)
FOREIGN = Path(__file__).parents[2] / "methods" / "network" / "exports" / "unet.onnx"


def answer(path):
    return load_decoder(str(path)).run(CROP)[0]


def built_in_decoder():
    return base64.b64decode(decoder_notes("")[DECODER_KEY])


@pytest.fixture(scope="module")
def usual():
    return answer("")


@pytest.fixture(scope="module")
def carrier(tmp_path_factory):
    """The fast network with a decoder of its own, whose logits are 1 above the built-in one's."""
    decoder = built_in_decoder()
    bias = "prompts.cells.bias"
    raised = edit_model(decoder, weights={bias: read_model(decoder).weights[bias] + 1})
    path = tmp_path_factory.mktemp("model") / "carrier.onnx"
    path.write_bytes(with_decoder(BUILT_IN_FAST.read_bytes(), raised))
    return path


def test_the_decoder_adds_at_most_one_and_a_half_megabytes():
    assert 0 < len(decoder_notes("")[DECODER_KEY]) < 1_500_000


@pytest.mark.parametrize("path", [BUILT_IN_FAST, BUILT_IN_LARGE, FOREIGN], ids=lambda path: path.stem)
def test_a_model_without_a_decoder_borrows_the_built_in_one(path, usual):
    assert np.array_equal(answer(path), usual)


def test_a_trained_model_keeps_the_decoder_of_the_one_that_it_started_from(carrier, usual, tmp_path):
    start = open_model(str(carrier))
    trained = tmp_path / "trained.onnx"
    trained.write_bytes(start.with_decoder(start.decoder, 0.4, 0.3, {}))
    assert np.median(answer(trained) - usual) == pytest.approx(1, abs=0.1)


def test_adding_a_decoder_keeps_a_weight_that_only_further_training_needs():
    spare = edit_model(FOREIGN.read_bytes(), weights={"spare": np.ones(1, np.float32)}, outputs=["spare"])
    graph = Message(spare).message(ModelField.GRAPH).without(GraphField.OUTPUT)
    content = Message(spare).without(ModelField.GRAPH) + encode(ModelField.GRAPH, graph)
    assert with_decoder(content, b"decoder").startswith(Message(content).without(ModelField.METADATA))


def test_a_decoder_of_a_later_format_is_passed_over(carrier, usual, tmp_path):
    later = tmp_path / "later.onnx"
    later.write_bytes(edit_model(carrier.read_bytes(), metadata={FORMAT_KEY: "2"}))
    assert np.array_equal(answer(later), usual)


@pytest.mark.parametrize("damage", ["cut short", "on another network"])
def test_a_damaged_decoder_is_named(damage, tmp_path):
    path = tmp_path / "damaged.onnx"
    if damage == "cut short":
        path.write_bytes(with_decoder(BUILT_IN_FAST.read_bytes(), built_in_decoder()[:-5000]))
    else:
        path.write_bytes(with_decoder(FOREIGN.read_bytes(), built_in_decoder()))
    with pytest.raises(InputError, match=r"prompt decoder in .*damaged\.onnx is damaged"):
        load_decoder(str(path))


@pytest.mark.parametrize("name", [engine.NUMPY, engine.ONNXRUNTIME])
def test_a_decoder_changes_nothing_for_the_engines(carrier, name, monkeypatch):
    pytest.importorskip(name)
    monkeypatch.setattr(engine, "best_engine", lambda is_own: name)
    image = CROP[:, :3]
    assert np.array_equal(engine.Engine(str(carrier))(image), engine.Engine(str(BUILT_IN_FAST))(image))
