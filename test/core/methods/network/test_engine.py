import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from rooftrace.core.errors import InputError, MissingPackageError
from rooftrace.core.methods.network import engine
from rooftrace.core.methods.network.description import BUILT_IN, BUILT_IN_FAST, describe
from rooftrace.core.methods.network.graph.editing import edit_model
from rooftrace.core.methods.network.graph.model import Node, read_model
from rooftrace.core.methods.network.graph.protobuf import Message
from rooftrace.core.methods.network.graph.schema import ModelField
from rooftrace.core.methods.network.sessions import open_session, run_session
from rooftrace.core.runtime.dependencies import Status
from rooftrace.test.support import iou

SMALL = str(BUILT_IN_FAST)


def only(monkeypatch, **versions):
    found = {module: Status(version=version) for module, version in versions.items()}
    monkeypatch.setattr(engine, "status", lambda module: found.get(module, Status(is_absent=True)))


def crop(town, rows, columns):
    return np.float32(town.image[:rows, :columns].transpose(2, 0, 1)[None] / 255)


@pytest.mark.parametrize("path", [str(BUILT_IN), SMALL], ids=["default", "fast"])
def test_numpy_finds_the_same_buildings_as_onnxruntime(town, monkeypatch, path):
    pytest.importorskip("onnxruntime")
    side = describe(path).input_shape[-1] or 256
    batch = crop(town, side, side)
    expected = engine.Engine(path)(batch)
    only(monkeypatch)
    plain = pickle.loads(pickle.dumps(engine.Engine(path)))
    assert (plain.name, "onnxruntime" in plain.advice) == ("numpy", True)
    found = plain(batch)
    assert np.abs(found - run_session(open_session(path), batch, ["building_and_edge"])[0]).max() < 1e-3
    assert 0.985 < iou(found[0, 0] > 0.5, expected[0, 0] > 0.5) < 1


def test_inner_tensors_are_the_same_in_both(town, monkeypatch):
    pytest.importorskip("onnxruntime")
    batch = crop(town, 64, 96)
    nodes = read_model(BUILT_IN_FAST.read_bytes()).nodes
    names = [node.outputs[0] for node in nodes if node.operator == "Relu"][5::-5]
    expected = engine.Engine(SMALL).tensors(batch, names)
    only(monkeypatch, cv2="4.11.0")
    found = engine.Engine(SMALL).tensors(batch, names)
    assert [each.shape[2:] for each in found] == [(8, 12), (32, 48)]
    for ours, theirs in zip(found, expected):
        assert np.linalg.norm(ours - theirs) < 0.06 * np.linalg.norm(ours)


def test_threads_share_one_engine_and_a_pass_keeps_no_memory(town, monkeypatch):
    only(monkeypatch)
    plain = engine.Engine(SMALL)
    batches = [crop(town, 64, 16 * count) for count in range(2, 8)]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(plain, batches))
    tracemalloc.start()
    assert all(np.allclose(plain(batch), result, atol=1e-6) for batch, result in zip(batches, together))
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 200_000


@pytest.mark.parametrize(
    ("versions", "own", "other"),
    [
        ({"onnxruntime": "1.20", "cv2": "4.11.0"}, "onnxruntime", "onnxruntime"),
        ({"cv2": "4.11.0"}, "numpy", "OpenCV"),
        ({}, "numpy", None),
    ],
)
def test_the_best_engine_is_chosen(monkeypatch, versions, own, other):
    only(monkeypatch, **versions)
    assert (engine.best_engine(is_own=True), engine.best_engine(is_own=False)) == (own, other)


def test_what_numpy_cannot_run_names_the_package(town, tmp_path, monkeypatch):
    only(monkeypatch)
    path = tmp_path / "m.onnx"
    content = BUILT_IN_FAST.read_bytes()
    path.write_bytes(Message(content).without(ModelField.METADATA))
    with pytest.raises(MissingPackageError, match="pip install onnxruntime"):
        engine.Engine(str(path))
    path.write_bytes(edit_model(content, nodes=[Node("Floor", ["image"], ["building_and_edge"])]))
    with pytest.raises(InputError, match=r"Floor is not supported.*Install onnxruntime"):
        engine.Engine(str(path))(crop(town, 32, 32))
