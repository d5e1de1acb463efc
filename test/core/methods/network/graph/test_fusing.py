from collections import Counter

import numpy as np
import pytest
from scipy import special

from rooftrace.core.methods.network.description import BUILT_IN
from rooftrace.core.methods.network.graph.fusing import fuse
from rooftrace.core.methods.network.graph.model import read_model
from rooftrace.core.methods.network.graph.transformer import attend, gelu, normalise_layer

MODEL = read_model(BUILT_IN.read_bytes())


def operators(names):
    return Counter(node.operator for node in fuse(MODEL, names).nodes)


def test_every_layer_of_the_default_network_is_recognised():
    found = operators(MODEL.outputs)
    assert [found[name] for name in ("Attention", "Linear", "Gelu", "LayerNormalization")] == [12, 37, 12, 28]
    assert not found.keys() & {"BatchNormalization", "MatMul", "Softmax", "Erf", "ReduceMean"}


def test_a_tensor_within_a_layer_can_still_be_had():
    shares = next(node.outputs[0] for node in MODEL.nodes if node.operator == "Softmax")
    found = operators([shares, *MODEL.outputs])
    assert (found["Softmax"], found["Attention"]) == (1, 12)


def test_gelu_is_close_however_large_the_value():
    values = np.r_[np.linspace(-12, 12, 40_001), -1e6, 1e6].astype(np.float32)
    np.testing.assert_allclose(gelu(values), values * special.ndtr(values), atol=3e-5)


def test_a_token_is_normalised_by_itself():
    tokens = np.float32([[[1, 3], [10, -10]]])
    assert normalise_layer(tokens, np.float32([1, 2]), np.float32([0, 5]), epsilon=0).tolist() == [[[-1, 7], [1, 3]]]


def test_each_head_averages_the_values_by_its_own_scores():
    random = np.random.default_rng(0)
    tokens, matrix, bias = (random.normal(size=shape).astype(np.float32) for shape in ((2, 5, 6), (6, 18), (18,)))
    queries, keys, values = np.moveaxis((tokens @ matrix + bias).reshape(2, 5, 3, 2, 3), 2, 0)
    shares = special.softmax(np.einsum("nqhc,nkhc->nhqk", queries, keys), axis=3)
    expected = np.einsum("nhqk,nkhc->nqhc", shares, values).reshape(2, 5, 6)
    assert attend(tokens, matrix, bias, heads=2) == pytest.approx(expected, abs=1e-4)
