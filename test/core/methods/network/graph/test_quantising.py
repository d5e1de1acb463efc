from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from rooftrace.core.methods.network import engine
from rooftrace.core.methods.network.description import BUILT_IN, BUILT_IN_FAST
from rooftrace.core.methods.network.graph.building import GraphBuilder
from rooftrace.core.methods.network.graph.editing import edit_model
from rooftrace.core.methods.network.graph.model import read_model
from rooftrace.core.methods.network.graph.quantising import in_8_bits, in_steps
from rooftrace.core.methods.network.sessions import open_session, products_saturate, run_session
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


def with_unsigned_weights(model):
    """The same sums, from weights that are 128 higher. No processor cuts those off, so any can stand in for VNNI."""
    weights = {
        name: (values.astype(int) + 128).astype(np.uint8) if values.dtype == np.int8 else values
        for name, values in model.weights.items()
    }
    zero_places = {"com.microsoft.DynamicQuantizeMatMul": 3, "com.microsoft.MatMulIntegerToFloat": 5}
    nodes = []
    for node in model.nodes:
        place = zero_places.get(node.operator)
        inputs = [*node.inputs[:place], "middle", *node.inputs[place + 1 :]] if place else node.inputs
        nodes.append(replace(node, inputs=inputs))
    return replace(model, nodes=nodes, weights=weights | {"middle": np.array(128, np.uint8)})


def answer(model, batch):
    content = edit_model(BUILT_IN.read_bytes(), nodes=model.nodes, weights=model.weights, outputs=model.outputs)
    return run_session(open_session(content), batch, model.outputs)[0]


@pytest.mark.parametrize("saturates", [True, False], ids=["without VNNI", "with VNNI"])
def test_the_form_for_each_processor_finds_the_same_buildings(town, saturates):
    pytest.importorskip("onnxruntime")
    batch = crop(town, 288)
    model = read_model(BUILT_IN.read_bytes())
    rewritten = in_8_bits(model, model.outputs, saturates=saturates)
    exact = answer(with_unsigned_weights(rewritten), batch)
    (expected,) = run_session(open_session(str(BUILT_IN)), batch, model.outputs)
    assert iou(exact[0, 0] > 0.5, expected[0, 0] > 0.5) > 0.985
    if saturates == products_saturate():
        assert iou(answer(rewritten, batch)[0, 0] > 0.5, expected[0, 0] > 0.5) > 0.985


def test_the_processor_cuts_off_no_sum_in_the_form_that_is_chosen_for_it():
    pytest.importorskip("onnxruntime")
    steps, _ = in_steps(np.ones((1, 64, 16), np.float32), saturates=products_saturate())
    graph = GraphBuilder()
    one = graph.constant(1)
    zero = graph.constant(0, np.uint8)
    kernel = (graph.constant(steps.T[..., None], np.int8), one, graph.constant(0, np.int8))
    given = (graph.node("QuantizeLinear", "image", one), one, zero)
    largest = graph.constant(steps[0, :, 0].sum() * 255 / 200)
    outputs = [graph.node("DequantizeLinear", graph.node("QLinearConv", *given, *kernel, largest, zero), one)]
    brightest = np.full((1, 64, 8, 8), 255, np.float32)
    frame = BUILT_IN_FAST.read_bytes()
    trial = edit_model(frame, nodes=graph.nodes, weights=graph.weights, input_shape=brightest.shape, outputs=outputs)
    assert (run_session(open_session(trial), brightest, outputs)[0] == 200).all()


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
