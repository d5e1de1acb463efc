"""Every operator is held to onnxruntime."""

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper

from rooftrace.core.methods.network.graph.editing import edit_model
from rooftrace.core.methods.network.graph.interpreter import Interpreter
from rooftrace.core.methods.network.graph.model import Node, read_model
from rooftrace.core.methods.network.graph.operators import OPERATORS
from rooftrace.core.runtime import blas

onnxruntime = pytest.importorskip("onnxruntime")


def noise(*shape):
    return np.random.default_rng(shape).normal(size=shape).astype(np.float32)


def model_of(nodes, weights, opset=13):
    graph = helper.make_graph(
        nodes,
        "g",
        [helper.make_tensor_value_info("x", TensorProto.FLOAT, list("nchw"))],
        [helper.make_tensor_value_info("y", TensorProto.FLOAT, None)],
        [numpy_helper.from_array(np.asarray(value), name) for name, value in weights.items()],
    )
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", opset)], ir_version=7).SerializeToString()


def reference(content, batch):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    return onnxruntime.InferenceSession(content, options).run(None, {"x": batch})[0]


def assert_as_reference(content, batch):
    before = batch.copy()
    (found,), expected = Interpreter(read_model(content)).run(batch), reference(content, batch)
    assert (found.shape, found.dtype) == (expected.shape, np.float32)
    np.testing.assert_allclose(found, expected, atol=2e-5 * np.nanmax(np.abs(expected)))
    assert np.array_equal(batch, before)


SMALL = (2, 8, 11, 14)
CASES = [
    ("Conv", SMALL, [noise(5, 8, 3, 3), noise(5)], {"pads": [1, 1, 1, 1]}),
    ("Conv", SMALL, [noise(5, 8, 7, 5)], {"pads": [3, 0, 2, 1], "strides": [2, 3]}),
    ("Conv", SMALL, [noise(5, 8, 1, 1)], {"strides": [2, 2]}),
    ("Conv", SMALL, [noise(8, 1, 3, 3), noise(8)], {"group": 8, "pads": [1, 1, 1, 1], "strides": [2, 2]}),
    ("Conv", SMALL, [noise(6, 4, 3, 3)], {"group": 2}),
    ("Conv", (1, 32, 70, 61), [noise(4, 32, 3, 3)], {"pads": [1, 1, 1, 1]}),
    ("Conv", (1, 64, 70, 61), [noise(65, 64, 3, 3), noise(65)], {"pads": [1, 1, 1, 1]}),
    ("Conv", (2, 64, 3, 5), [noise(64, 64, 3, 3)], {}),
    ("MaxPool", SMALL, [], {"kernel_shape": [3, 3], "pads": [1, 1, 1, 1]}),
    ("MaxPool", SMALL, [], {"kernel_shape": [2, 3], "strides": [2, 2]}),
    ("BatchNormalization", SMALL, [noise(8), noise(8) + 1, noise(8) / 2, noise(8) ** 2], {"epsilon": 0.01}),
    ("Resize", SMALL, [None, np.float32([1, 1, 2, 2])], {"mode": "linear"}),
    ("Resize", (1, 2, 1, 1), [None, np.float32([1, 1, 2, 2])], {"mode": "linear"}),
    ("Resize", SMALL, [None, np.float32([1, 1, 4, 1.5])], {"mode": "linear"}),
    ("Resize", SMALL, [None, None, np.int64([2, 8, 5, 30])], {"mode": "linear"}),
    (
        "Resize",
        SMALL,
        [None, np.float32([1, 1, 2, 3])],
        {"coordinate_transformation_mode": "asymmetric", "nearest_mode": "floor"},
    ),
    *((name, SMALL, [noise(8, 1, 1)], {}) for name in ("Add", "Sub", "Mul", "Div")),
    *((name, SMALL, [], {}) for name in ("Relu", "Sigmoid", "Tanh", "Erf", "Sqrt", "Identity")),
    ("Pow", SMALL, [np.float32(2)], {}),
    ("Pow", SMALL, [np.float32(3)], {}),
    ("Clip", SMALL, [None, np.float32(0.5)], {}),
    ("Softmax", SMALL, [], {"axis": 1}),
    ("Softmax", SMALL, [], {}),
    ("ReduceMean", SMALL, [], {"axes": [-1]}),
    ("ReduceMean", SMALL, [], {"axes": [1, 2], "keepdims": 0}),
    ("MatMul", SMALL, [noise(14, 3)], {}),
    ("Transpose", SMALL, [], {"perm": [0, 2, 3, 1]}),
    ("Reshape", SMALL, [np.int64([0, -1, 7])], {}),
    ("Slice", SMALL, [np.int64([1, -1]), np.int64([2**63 - 1, 2]), np.int64([1, -1]), np.int64([2, -3])], {}),
    ("Concat", SMALL, [noise(2, 1, 11, 14)], {"axis": 1}),
    ("DepthToSpace", SMALL, [], {"blocksize": 2}),
    ("DepthToSpace", SMALL, [], {"blocksize": 2, "mode": "CRD"}),
    ("Cast", SMALL, [], {"to": TensorProto.FLOAT}),
]


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(("operator", "shape", "constants", "attributes"), CASES, ids=[case[0] for case in CASES])
def test_an_operator_gives_what_onnxruntime_gives(operator, shape, constants, attributes):
    names = ["" if value is None else f"c{index}" for index, value in enumerate(constants)]
    weights = {name: value for name, value in zip(names, constants) if name}
    content = model_of([helper.make_node(operator, ["x", *names], ["y"], **attributes)], weights)
    assert_as_reference(content, 2 * noise(*shape))


def test_the_products_are_the_same_without_blas(monkeypatch):
    monkeypatch.setattr(blas, "_fastest_product", lambda: blas._without_blas)
    for case in CASES:
        if case[0] in ("Conv", "MatMul"):
            test_an_operator_gives_what_onnxruntime_gives(*case)


def test_no_operator_is_left_unchecked():
    fused = {"Linear", "Attention", "LayerNormalization", "Gelu"}  # test_fusing.py has these.
    assert set(OPERATORS) == {case[0] for case in CASES} | {"Constant"} | fused


def layered():
    node = helper.make_node
    nodes = [
        node("Cast", ["stored"], ["whole"], to=TensorProto.FLOAT),
        node("Constant", [], ["step"], value=helper.make_tensor("", TensorProto.FLOAT, [], [0.01])),
        node("Mul", ["whole", "step"], ["w"]),
        node("Conv", ["x", "w", "b"], ["raw"], pads=[1, 1, 1, 1]),
        node("BatchNormalization", ["raw", "b", "b", "b", "v"], ["normal"]),
        node("Transpose", ["normal"], ["view"], perm=[0, 1, 3, 2]),
        node("Relu", ["normal"], ["inner"]),
        node("Add", ["inner", "inner"], ["twice"]),
        node("Sub", ["twice", "view"], ["y"]),
    ]
    stored = (noise(4, 3, 3, 3) * 40).astype(np.int8)
    return model_of(nodes, {"stored": stored, "b": noise(4), "v": noise(4) ** 2 + 1}), stored


def test_folding_and_working_in_place_change_no_tensor():
    (content, stored), batch = layered(), noise(1, 3, 6, 6)
    assert_as_reference(content, batch)
    interpreter = Interpreter(read_model(content))
    for names in (["inner", "y"], ["raw", "normal", "twice"]):
        for name, found in zip(names, interpreter.run(batch, names)):
            np.testing.assert_allclose(found, reference(edit_model(content, outputs=[name]), batch), atol=1e-4)
    np.testing.assert_allclose(interpreter.constant("w"), stored / 100, rtol=1e-6)


def test_an_edited_model_is_valid_and_drops_what_it_no_longer_needs():
    (content, _), batch = layered(), noise(1, 3, 6, 6)
    head = [
        Node("Conv", ["inner", "mix"], ["logits"], {"kernel_shape": (1, 1), "group": 1}),
        Node("Sigmoid", ["logits"], ["chance"]),
    ]
    weights = {"mix": np.ones((1, 4, 1, 1), np.float32), "w": np.zeros((4, 3, 3, 3), np.float32)}
    edited = edit_model(content, nodes=head, weights=weights, outputs=["chance"], metadata={"note": "häuser"})
    onnx.checker.check_model(onnx.load_from_string(edited))
    model = read_model(edited)
    assert [node.operator for node in model.nodes] == ["Conv", "BatchNormalization", "Relu", "Conv", "Sigmoid"]
    assert (set(model.weights), model.metadata) == ({"w", "b", "v", "mix"}, {"note": "häuser"})
    expected = 1 / (1 + np.exp(-np.maximum(noise(4), 0).sum()))
    np.testing.assert_allclose(reference(edited, batch), np.full((1, 1, 6, 6), expected), rtol=1e-5)


def test_a_new_node_replaces_the_maker_of_its_output():
    edited = edit_model(layered()[0], nodes=[Node("Relu", ["x"], ["inner"]), Node("Identity", ["twice"], ["y"])])
    assert np.array_equal(reference(edited, noise(1, 3, 6, 6)), 2 * np.maximum(noise(1, 3, 6, 6), 0))


@pytest.mark.parametrize(
    ("nodes", "message"), [([Node("Relu", ["y"], ["inner"])], "itself"), ([Node("Relu", ["lost"], ["y"])], "lost")]
)
def test_an_edit_that_cannot_run_is_refused(nodes, message):
    with pytest.raises(ValueError, match=message):
        edit_model(layered()[0], nodes=nodes)


@pytest.mark.parametrize(
    ("node", "opset", "message"),
    [
        (helper.make_node("Floor", ["x"], ["y"]), 13, "Floor"),
        (helper.make_node("Relu", ["x"], ["y"], domain="other"), 13, "other.Relu"),
        (helper.make_node("Softmax", ["x"], ["y"]), 11, "operator set 11"),
        (helper.make_node("Conv", ["x", "w"], ["y"], dilations=[2, 2]), 13, "dilations"),
        (helper.make_node("Conv", ["x", "w"], ["y"], auto_pad="SAME_UPPER"), 13, "auto_pad"),
    ],
)
def test_what_is_not_provided_for_is_refused_and_not_misread(node, opset, message):
    with pytest.raises(NotImplementedError, match=message):
        Interpreter(read_model(model_of([node], {"w": noise(1, 8, 3, 3)}, opset))).run(noise(*SMALL))
