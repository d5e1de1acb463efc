from collections import Counter

import numpy as np
import pytest

from rooftrace.core.methods.network import engine
from rooftrace.core.methods.network.description import BUILT_IN, BUILT_IN_FAST
from rooftrace.core.methods.network.graph.editing import edit_model
from rooftrace.core.methods.network.graph.model import read_model
from rooftrace.core.methods.network.graph.quantising import in_8_bits, in_steps
from rooftrace.core.methods.network.sessions import open_session, run_session
from rooftrace.test.support import iou


def crop(town, side):
    return np.float32(town.image[:side, :side].transpose(2, 0, 1)[None] / 255)


def test_weights_that_are_stored_in_8_bits_stay_exact():
    stored = np.random.default_rng(0).integers(-127, 128, (9, 16, 5))
    stored[0, 0] = 127
    sizes = np.float32([1e-4, 0.01, 0.3, 2, 7])
    steps, found_sizes = in_steps(np.float32(stored * sizes), saturates=False)
    assert np.array_equal(steps, stored)
    assert found_sizes == pytest.approx(sizes)


@pytest.mark.parametrize("taps", [1, 9])
def test_without_vnni_no_two_neighbouring_products_overflow_16_bits(taps):
    weights = np.random.default_rng(0).uniform(-1, 1, (taps, 64, 500)).astype(np.float32)
    steps, sizes = in_steps(weights, saturates=True)
    pairs = steps.astype(int).reshape(taps, -1, 2, 500)
    assert 120 < max(pairs.clip(min=0).sum(2).max(), -pairs.clip(max=0).sum(2).min()) <= 2**15 // 255
    assert np.abs(steps.sum(0) - weights.sum(0) / sizes).max() <= 0.501


@pytest.mark.parametrize("path", [BUILT_IN, BUILT_IN_FAST], ids=["default", "fast"])
def test_nearly_all_weights_are_used_in_8_bits(path):
    model = read_model(path.read_bytes())
    sizes = Counter()
    for weights in in_8_bits(model, model.outputs, saturates=False).weights.values():
        sizes[weights.dtype.name] += weights.size
    assert sizes["float32"] < 0.02 * sizes["int8"]


def test_the_form_for_processors_without_vnni_finds_the_same_buildings(town, monkeypatch):
    pytest.importorskip("onnxruntime")
    monkeypatch.setattr(engine, "products_saturate", lambda: True)
    batch = crop(town, 288)
    (expected,) = run_session(open_session(str(BUILT_IN)), batch, ["building_and_edge"])
    assert iou(engine.Engine("")(batch)[0, 0] > 0.5, expected[0, 0] > 0.5) > 0.985


def test_the_small_network_does_not_depend_on_what_else_a_tile_shows(town):
    pytest.importorskip("onnxruntime")
    dim = np.tile(crop(town, 64) / 2, 8)
    with_glare = dim.copy()
    with_glare[..., ::2, -32:] = 1
    fast = engine.Engine(str(BUILT_IN_FAST))
    assert np.array_equal(fast(dim)[..., :96], fast(with_glare)[..., :96])


def test_a_channel_without_weights_keeps_its_bias(town, tmp_path):
    pytest.importorskip("onnxruntime")
    path = tmp_path / "dead.onnx"
    gains = {"layer2.0.bn1.weight": np.full(128, 1e-9, np.float32), "layer2.0.bn1.bias": np.full(128, 3, np.float32)}
    path.write_bytes(edit_model(BUILT_IN_FAST.read_bytes(), weights=gains))
    (layer,) = [node.outputs[0] for node in read_model(path.read_bytes()).nodes if "layer2.0.bn1.bias" in node.inputs]
    assert engine.Engine(str(path)).tensors(crop(town, 32), [layer])[0] == pytest.approx(3, abs=0.03)
