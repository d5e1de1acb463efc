"""Whatever bytes MODEL holds, the answer is a description or an InputError, and it comes at once."""

import json
import math
import tracemalloc
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from onnx import TensorProto, helper, numpy_helper

from rooftrace.core.errors import InputError
from rooftrace.core.methods.network.description import describe
from rooftrace.core.methods.network.graph.model import read_model
from rooftrace.core.methods.network.graph.protobuf import Message, encode

seeded = settings(max_examples=100, derandomize=True, deadline=None, database=None)


def small_model(notes):
    graph = helper.make_graph(
        [helper.make_node("Conv", ["x", "w"], ["y"], pads=[0, 0, 0, 0], auto_pad="NOTSET")],
        "g",
        [helper.make_tensor_value_info("x", TensorProto.FLOAT, [1, 3, "rows", 64])],
        [helper.make_tensor_value_info("y", TensorProto.FLOAT, None)],
        [numpy_helper.from_array(np.ones((1, 3, 1, 1), np.float32), "w")],
    )
    model = helper.make_model(graph)
    helper.set_model_props(model, notes)
    return model.SerializeToString()


@pytest.fixture(scope="module")
def described(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "m.onnx"

    def described(content):
        path.write_bytes(content)
        return describe(str(path))

    return described


@pytest.mark.parametrize("name", ["town.gpkg", "TOWN.GPKG-shm", "tiles.mbtiles"])
def test_a_database_is_refused_without_opening_it(tmp_path, monkeypatch, name):
    (tmp_path / name).write_bytes(b"SQLite format 3")
    monkeypatch.setattr(Path, "open", lambda *_: pytest.fail("closing it would drop its lock"))
    with pytest.raises(InputError, match="is a database"):
        describe(str(tmp_path / name))


def test_a_sound_model_is_described(described):
    found = described(small_model({"resolution": "50", "seg_thresh": "0.4"}))
    assert (found.input_shape, found.pixel_m, found.threshold, found.is_own) == ((1, 3, None, 64), 0.5, 0.4, False)


@pytest.mark.parametrize("key", ["class_names", "names"])
@pytest.mark.parametrize(
    "text",
    [
        '{"0": "ground", "1": "roof"}',
        "{0: 'ground', 1: 'roof'}",
        "\"{0: 'ground', 1: 'roof'}\"",
        '[{"1": "roof", "0": "ground"}, {"0": "height"}]',
        "[{0: 'ground', 1: 'roof'}]",
        '["ground", "roof"]',
        "('ground', 'roof')",
        '{"roof": 1, "ground": 0}',
    ],
)
def test_class_names_are_read_however_they_are_written(described, key, text):
    assert described(small_model({key: text})).class_names == {0: "ground", 1: "roof"}


def test_damaged_bytes_are_read_or_refused(described):
    whole, random = small_model({"resolution": "50", "class_names": '{"0": "roof"}'}), np.random.default_rng(0)
    refused = 0
    for _ in range(1500):
        content = bytearray(whole)
        for at in random.integers(len(whole), size=random.integers(1, 4)):
            content[at : at + random.choice([1, 1, 1, 0, 5])] = random.bytes(random.choice([1, 1, 1, 0, 9]))
        with suppress(ValueError):
            read_model(bytes(content))
        try:
            described(content)
        except InputError:
            refused += 1
    assert 300 < refused < 1400


def test_a_model_cut_anywhere_is_refused(described):
    whole = small_model({})
    for length in range(len(whole)):
        with pytest.raises(InputError, match="not a complete ONNX model"):
            described(whole[:length])


KEYS = "rooftrace_format rooftrace_calibration model_type resolution seg_thresh tile_size tiles_overlap class_names"
_NUMBERS = st.floats() | st.integers() | st.sampled_from([10**400, -1, 0])
_JSON = st.recursive(
    st.none() | st.booleans() | _NUMBERS | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["0", "1", "a"]), inner),
    max_leaves=4,
)


@seeded
@given(
    st.dictionaries(
        st.sampled_from([*KEYS.split(), "names", "standardization_mean", "standardization_std"]),
        _JSON.map(json.dumps) | st.text(max_size=8) | st.just("[" * 100_000),
        max_size=2,
    )
)
@example({"resolution": "-50"})
@example({"standardization_std": "[1, 0, 1]"})
@example({"standardization_mean": "NaN"})
@example({"resolution": "Infinity"})
def test_any_notes_give_usable_numbers_or_are_refused(described, notes):
    try:
        found = described(small_model(notes))
    except InputError:
        return
    positive = (found.pixel_m or 1, found.tile_px or 1, found.threshold or 1, *found.deviation)
    assert all(0 < number < math.inf for number in positive)
    assert all(map(math.isfinite, found.mean))


@seeded
@given(st.integers(1, 2**29 - 1), st.lists(st.integers(-(2**63), 2**63 - 1), max_size=3), st.text(max_size=200))
def test_what_is_encoded_is_read_back(number, integers, text):
    message = Message(encode(number, *integers) + encode(number + 1, text))
    assert (message.integers(number), message.text(number + 1)) == (integers, text)


@pytest.mark.parametrize("start", [b"", b"II*\0", b"\x08" * 100_000, b"\x3a\xff\xff\xff\x7f"], ids=range(4))
def test_a_huge_file_that_is_no_model_is_refused_unread(tmp_path, start):
    with (tmp_path / "m.onnx").open("wb") as file:
        file.write(start)
        file.truncate(1_500_000_000)
    tracemalloc.start()
    with pytest.raises(InputError, match="not a complete ONNX model"):
        describe(str(tmp_path / "m.onnx"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6
