import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper
from scipy import special

from rooftrace.core.errors import InputError, MissingPackageError
from rooftrace.core.methods.network import Network, engine
from rooftrace.core.methods.network.description import BUILT_IN, describe
from rooftrace.core.methods.network.foreign_fitting import fit_foreign
from rooftrace.test.support import ArrayScene, Log, iou


@pytest.fixture(params=["onnxruntime", "OpenCV"])
def either_engine(request, monkeypatch):
    if request.param == "OpenCV":
        monkeypatch.setattr(engine, "best_engine", lambda is_own: engine.OPENCV)


def redness_model(path, *, classes=1, channels=3, side="n", crop=0, activation="Sigmoid", last=None, **notes):
    """Its last class is where red exceeds 0.6. `crop` is cut from each side, as by unpadded convolutions."""
    weights = np.zeros((classes, channels, 2 * crop + 1, 2 * crop + 1), np.float32)
    weights[-1, 0, crop, crop] = 50
    bias = np.float32([0] * (classes - 1) + [-30])
    nodes = [helper.make_node("Conv", ["x", "w", "b"], ["z"], kernel_shape=weights.shape[2:])]
    nodes.append(helper.make_node(last or activation, ["z"], ["y"], **({"axis": 1} if activation == "Softmax" else {})))
    given = helper.make_tensor_value_info("x", TensorProto.FLOAT, [1, channels, side, side])
    got = helper.make_tensor_value_info("y", TensorProto.FLOAT, [1, classes, "a", "b"])
    graph = helper.make_graph(
        nodes, "g", [given], [got], [numpy_helper.from_array(weights, "w"), numpy_helper.from_array(bias, "b")]
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=7)
    helper.set_model_props(model, {key: json.dumps(value) for key, value in notes.items()})
    onnx.save(model, str(path))
    return str(path)


@pytest.mark.parametrize(
    ("model", "level"),
    [
        ({}, 0.6),
        ({"side": 48, "crop": 5, "tiles_overlap": 0}, 0.6),
        ({"activation": "Identity", "tile_size": 64}, 0.6),
        (
            {
                "classes": 3,
                "activation": "Softmax",
                "class_names": {"0": "road", "1": "tree", "2": "Building"},
                "seg_thresh": 1 / 3,
            },
            0.6,
        ),
        ({"model_type": "Segmentor", "standardization_mean": [0.2, 0, 0], "standardization_std": [0.5, 1, 1]}, 0.5),
    ],
)
def test_a_deepness_model_gets_the_input_it_expects(town, tmp_path, either_engine, model, level):
    scene = ArrayScene(town.image[:150, :130])
    found = Network(model=redness_model(tmp_path / "m.onnx", **model)).fit(scene, Log()).apply(scene.read()).ids
    assert iou(found > 0, town.image[:150, :130, 0] > 255 * level) > 0.96


def test_a_model_s_resolution_is_in_centimetres(tmp_path):
    assert Network(model=redness_model(tmp_path / "m.onnx", resolution=70)).working_pixel_m(0.1) == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"model_type": "Detector"}, "is a Detector model"),
        ({"channels": 6}, "takes 6 bands"),
        ({"classes": 3}, "Set MODEL_CLASS"),
        ({"last": "GlobalAveragePool"}, "no map of probabilities"),
        ({"last": "Unheard"}, "cannot run"),
        ({"resolution": "fine"}, "metadata"),
        ({"rooftrace_format": 4}, "later Rooftrace"),
    ],
)
def test_an_unsuitable_model_is_explained(town, tmp_path, either_engine, model, message):
    with pytest.raises(InputError, match=message):
        Network(model=redness_model(tmp_path / "m.onnx", **model)).fit(ArrayScene(town.image), Log())


@pytest.mark.parametrize(
    "content", [b"", b"<html>Not found</html>", BUILT_IN.read_bytes()[:5000]], ids=["empty", "page", "cut"]
)
def test_a_corrupt_model_is_explained(town, tmp_path, content):
    (tmp_path / "m.onnx").write_bytes(content)
    with pytest.raises(InputError, match="not a complete ONNX model"):
        Network(model=str(tmp_path / "m.onnx")).fit(ArrayScene(town.image), Log())


class Redness:
    """An engine that gives `convert` of where red exceeds 0.6."""

    def __init__(self, convert):
        self.convert = convert

    def __call__(self, batch):
        return np.asarray(self.convert(batch[0, 0] > 0.6))[None]


@pytest.mark.parametrize(
    ("convert", "names", "is_guess"),
    [
        (lambda red: [np.uint8(255 * red)], {}, False),
        (lambda red: [np.float32(5 + 90 * red)], {}, False),
        (lambda red: np.float32([100 * ~red, 100 * red]), {}, False),
        (lambda red: [np.float32(2 * red)], {0: "field", 1: "road", 2: "Gebäude"}, False),
        (lambda red: np.float32([red, ~red]), {0: "structure", 1: "background"}, True),
        (lambda red: np.float32([~red, red, 0 * red]), {0: "no building", 1: "building", 2: "building edge"}, False),
    ],
    ids=["bytes", "per cent", "two in per cent", "class numbers", "background last", "with an edge class"],
)
def test_outputs_on_any_scale_and_classes_by_any_name(town, tmp_path, convert, names, is_guess):
    scene, description = (
        ArrayScene(town.image[:150, :130]),
        describe(redness_model(tmp_path / "m.onnx", class_names=names)),
    )
    model = fit_foreign(Redness(convert), description, None, scene, log := Log())
    assert np.array_equal(model.probabilities(scene.read())[0] > 0.5, model.feeding.prepare(scene.read())[0] > 0.6)
    assert bool(log.warnings) == is_guess


def test_the_rims_of_overlapping_windows_are_not_used(town, tmp_path):
    scene = ArrayScene(town.image[:150, :130])
    description = describe(redness_model(tmp_path / "m.onnx", side=64, tiles_overlap=25))
    blind_at_rim = Redness(lambda red: np.float32([np.pad(red[8:-8, 8:-8], 8)]))
    model = fit_foreign(blind_at_rim, description, None, scene, Log())
    assert np.array_equal(model.probabilities(scene.read())[0] > 0.5, model.feeding.prepare(scene.read())[0] > 0.6)


def test_thorough_averages_mirrored_views(town, tmp_path):
    scene = ArrayScene(town.image[:150, :130])
    description = describe(redness_model(tmp_path / "m.onnx", class_names={0: "building"}))
    model = fit_foreign(Redness(lambda red: np.float32([np.roll(red, 2, axis=1)])), description, None, scene, Log())
    is_red = np.float32(model.feeding.prepare(scene.read())[0] > 0.6)
    found = replace(model, is_thorough=True).probabilities(scene.read())[0]
    assert np.allclose(found[:, 2:-2], (is_red[:, :-4] + is_red[:, 4:]) / 2)


EXPORTS = Path(__file__).with_name("exports")
"""Made by rooftrace.tools.training.foreign_models."""


def probability(model, image):
    scene = ArrayScene(image)
    return Network(model=str(model)).fit(scene, Log()).apply(scene.read()).score


@pytest.mark.parametrize("form", ["", "_batch_of_3", "_half", "_bytes_bands_last", "_second_output"])
def test_every_export_of_a_u_net_finds_the_same_roofs(town, either_engine, form):
    onnxruntime = pytest.importorskip("onnxruntime")
    found = probability(EXPORTS / f"unet{form}.onnx", town.image[:300, :220])
    assert iou(found > 0.5, town.ids[:300, :220] > 0) > 0.8
    window = np.float32(town.image[104:232, 56:184].transpose(2, 0, 1)[None] / 255)
    ((ground, roof),) = onnxruntime.InferenceSession(EXPORTS / "unet.onnx").run(None, {"image": window})[0]
    assert np.abs(found[120:216, 72:168] - special.expit(roof - ground)[16:-16, 16:-16]).mean() < 2e-3


@pytest.mark.parametrize("name", ["unet_any_size", "segformer", "segformer_any_size"])
def test_engines_agree_and_a_coarser_output_is_enlarged(town, monkeypatch, name):
    pytest.importorskip("onnxruntime")
    found = probability(EXPORTS / f"{name}.onnx", town.image[:300, :220])
    assert iou(found > 0.5, town.ids[:300, :220] > 0) > 0.65
    monkeypatch.setattr(engine, "best_engine", lambda is_own: engine.OPENCV)
    assert np.abs(probability(EXPORTS / f"{name}.onnx", town.image[:300, :220]) - found).max() < 1e-3


def test_weights_beside_a_model_run_in_onnxruntime_and_are_kept_from_opencv(town, monkeypatch):
    pytest.importorskip("onnxruntime")
    model, image = EXPORTS / "unet_weights_beside.onnx", town.image[:128, :128]
    assert np.allclose(probability(model, image), probability(EXPORTS / "unet.onnx", image))
    monkeypatch.setattr(engine, "best_engine", lambda is_own: engine.OPENCV)
    with pytest.raises(MissingPackageError, match="in a file beside it, so it needs onnxruntime"):
        probability(model, image)


@pytest.mark.parametrize(
    "convert",
    [
        lambda red: [np.float32(red[32:-32, 32:-32])],
        lambda red: [np.float32(red.reshape(64, 2, 64, 2).mean((1, 3)))],
        lambda red: np.int64(red.reshape(64, 2, 64, 2).mean((1, 3)) >= 0.5),
    ],
    ids=["its middle", "shrunk", "shrunk class numbers"],
)
def test_an_output_of_half_the_size_is_put_where_it_belongs(town, tmp_path, convert):
    scene = ArrayScene(town.image[:200, :200])
    model = fit_foreign(Redness(convert), describe(redness_model(tmp_path / "m.onnx", side=128)), None, scene, Log())
    image = model.feeding.prepare(scene.read())
    assert iou(model.predict(image)[0] > 0.5, image[0] > 0.6) > 0.75


def test_an_output_that_may_be_either_is_refused(tmp_path):
    scene = ArrayScene(np.full((200, 200, 3), 90, np.uint8))
    description = describe(redness_model(tmp_path / "m.onnx", side=128))
    with pytest.raises(InputError, match="whole window or its middle"):
        fit_foreign(Redness(lambda red: [np.float32(red[::2, ::2])]), description, None, scene, Log())
