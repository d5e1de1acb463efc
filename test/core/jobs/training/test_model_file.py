import json
from dataclasses import replace

import numpy as np
import pytest

from rooftrace.core.errors import InputError
from rooftrace.core.jobs.training.decoder import Decoder
from rooftrace.core.jobs.training.layers import sigmoid
from rooftrace.core.jobs.training.model_file import LEARNING_KEY, open_model
from rooftrace.core.methods.network import engine
from rooftrace.core.methods.network.description import BUILT_IN_FAST, BUILT_IN_LARGE, describe
from rooftrace.core.methods.network.encoder import DINOV2_BASE
from rooftrace.core.methods.network.engine import Engine
from rooftrace.core.methods.network.graph.editing import edit_model
from rooftrace.core.methods.network.graph.model import Node, read_model


@pytest.fixture(autouse=True)
def in_32_bits(monkeypatch):
    """As the decoder learns. onnxruntime computes in 8."""
    monkeypatch.setattr(engine, "best_engine", lambda is_own: engine.NUMPY)


def image_for(model, town):
    side = describe(model.path).input_shape[-1] or 64
    return np.moveaxis(town.image[:side, :side], 2, 0)[None] / np.float32(255)


def answers(model, decoder, image):
    """By the decoder in numpy, and by the file."""
    *tensors, whole = Engine(model.path).tensors(image, [*decoder.feature_names, model.output])
    features = {name: np.moveaxis(each[0], 0, 2) for name, each in zip(decoder.feature_names, tensors)}
    return sigmoid(np.moveaxis(decoder.forward(features)[0], 2, 0)), whole[0]


@pytest.mark.parametrize("path", ["", str(BUILT_IN_FAST)], ids=["default", "fast"])
def test_learning_starts_from_the_shipped_answer(path, town):
    model = open_model(path)
    own, shipped = answers(model, model.decoder, image_for(model, town))
    assert np.ptp(shipped) > 0.5
    np.testing.assert_allclose(own, shipped, atol=1e-3)


@pytest.fixture(scope="module")
def changed(tmp_path_factory):
    """The small network, a decoder for it with other weights, and the file of the two."""
    model, rng = open_model(str(BUILT_IN_FAST)), np.random.default_rng(0)
    weights = {
        name: each + rng.normal(0, 0.01, each.shape).astype(np.float32) for name, each in model.decoder.weights.items()
    }
    decoder, path = replace(model.decoder, weights=weights), tmp_path_factory.mktemp("model") / "häuser.onnx"
    path.write_bytes(model.with_decoder(decoder, 0.4, 0.225, {"improved": True}))
    return model, decoder, str(path)


@pytest.mark.parametrize(("name", "mean_error"), [(engine.NUMPY, 1e-5), (engine.ONNXRUNTIME, 5e-3)])
def test_every_engine_runs_the_written_decoder(changed, town, name, mean_error, monkeypatch):
    pytest.importorskip(name)
    model, decoder, path = changed
    image = image_for(model, town)
    expected, shipped = answers(model, decoder, image)
    assert np.abs(expected - shipped).mean() > 0.01
    monkeypatch.setattr(engine, "best_engine", lambda is_own: name)
    running = Engine(path)
    assert np.abs(running(image)[0] - expected).mean() < mean_error
    assert running.name == name


def test_the_file_tells_its_format_threshold_and_pixel_size(changed):
    path = changed[2]
    description, metadata = describe(path), read_model(open_model(path).content).metadata
    assert (description.is_own, description.threshold, description.pixel_m) == (True, 0.4, pytest.approx(0.225))
    assert metadata["rooftrace_format"] == "2"
    assert json.loads(metadata[LEARNING_KEY]) == {"improved": True}


def test_a_model_from_the_large_network_names_its_encoder_and_stays_small(town, tmp_path):
    model, path = open_model(str(BUILT_IN_LARGE)), tmp_path / "trained.onnx"
    path.write_bytes(model.with_decoder(model.decoder, 0.4, 0.3, {}))
    description = describe(str(path))
    assert (description.encoder, description.is_anchored, description.has_external_weights) == (DINOV2_BASE, True, True)
    assert read_model(path.read_bytes()).metadata["rooftrace_format"] == "3"
    assert path.stat().st_size < 6e6
    if DINOV2_BASE.find():
        image = image_for(model, town)
        np.testing.assert_allclose(Engine(str(path))(image), Engine(model.path)(image), atol=1e-3)


def test_going_on_starts_where_learning_ended_and_adds_no_layer(changed):
    _, decoder, path = changed
    again = open_model(path)
    assert set(again.decoder.layers) >= {layer for layer in decoder.layers if not layer.kernel}
    assert len(again.decoder.layers) == len(decoder.layers)
    assert again.decoder.weights.keys() == decoder.weights.keys()
    for name, array in decoder.weights.items():
        np.testing.assert_array_equal(again.decoder.weights[name], array)


def test_a_network_of_another_design_is_refused(tmp_path):
    content = BUILT_IN_FAST.read_bytes()
    path = tmp_path / "other.onnx"
    path.write_bytes(
        edit_model(content, nodes=[Node("Sigmoid", list(read_model(content).inputs), read_model(content).outputs)])
    )
    with pytest.raises(InputError, match=r"cannot go on from .*other.onnx.*leave MODEL empty"):
        open_model(str(path))


def test_a_model_whose_shortcuts_have_no_hidden_layer_still_runs_and_goes_on(changed, town, tmp_path):
    model, decoder, _ = changed
    layers = [
        layer._replace(inputs=tuple(name.removesuffix(".both") for name in layer.inputs))
        for layer in decoder.layers
        if not layer.output.endswith((".hidden", ".rectified", ".around", ".both"))
    ]
    assert len(layers) == len(decoder.layers) - 4
    weights = {name: decoder.weights[name] for layer in layers if layer.kernel for name in (layer.kernel, layer.bias)}
    earlier, path, image = Decoder(tuple(layers), weights), tmp_path / "earlier.onnx", image_for(model, town)
    path.write_bytes(model.with_decoder(earlier, 0.5, 0.3, {}))
    again = open_model(str(path))
    for answer in answers(again, again.decoder, image):
        np.testing.assert_allclose(answer, answers(model, earlier, image)[0], atol=1e-3)
