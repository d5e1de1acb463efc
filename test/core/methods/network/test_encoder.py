import pickle

import numpy as np
import pytest

from rooftrace.core.errors import CancelledError, InputError
from rooftrace.core.methods.network import Network, engine
from rooftrace.core.methods.network.description import BUILT_IN_LARGE, describe
from rooftrace.core.methods.network.encoder import DINOV2_BASE, ENCODERS
from rooftrace.core.runtime import download
from rooftrace.test.encoder_hub import CONTENT, ENCODER, serving
from rooftrace.test.support import Log

DARK_AND_RED = np.float32([[0.1, 0.9], [0, 0], [0, 0]]).reshape(1, 3, 1, 2)


@pytest.fixture
def hub(monkeypatch, tmp_path):
    monkeypatch.setattr(download, "_fetch", download._fetch_with_python)
    with serving(monkeypatch, tmp_path) as hub:
        yield hub


@pytest.mark.parametrize("name", [engine.NUMPY, engine.ONNXRUNTIME])
def test_it_is_downloaded_once_and_the_model_runs_on_its_weights(hub, monkeypatch, name):
    pytest.importorskip(name)
    monkeypatch.setattr(engine, "best_engine", lambda is_own: name)
    Network(model=hub.model, large=True).engine(log := Log())
    again = Network(model=hub.model, large=True).engine(Log())
    assert again(DARK_AND_RED)[0, 0, 0] == pytest.approx([0, 1], abs=1e-4)
    assert hub.requests == ["/someone/tiny/resolve/main/model.safetensors", "/stored"]
    assert [file.read_bytes() for file in hub.folder.iterdir()] == [CONTENT]
    assert max(log.fractions) == 1


def test_nothing_is_downloaded_unasked(hub):
    Network().engine(Log())
    with pytest.raises(InputError, match=r"someone/tiny.*Tick LARGE.*ENCODER"):
        Network(model=hub.model).engine(Log())
    assert (hub.requests, hub.folder.exists()) == ([], False)


@pytest.mark.parametrize(
    "fault", [{"content": CONTENT[:150_000]}, {"content": CONTENT[::-1]}, {"status": 404}], ids=["cut", "other", "404"]
)
def test_a_failed_download_leaves_no_file(hub, fault):
    vars(hub).update(fault)
    with pytest.raises(InputError, match=r"Cannot download.*Check the connection.*ENCODER"):
        Network(model=hub.model, large=True).engine(Log())
    assert list(hub.folder.iterdir()) == []


def test_a_cancelled_download_leaves_no_file(hub):
    log = Log()
    log.cancelled = lambda: bool(log.fractions)
    with pytest.raises(CancelledError):
        Network(model=hub.model, large=True).engine(log)
    assert list(hub.folder.iterdir()) == []


def test_a_copy_serves_without_internet_and_on_a_worker(hub, tmp_path):
    (copy := tmp_path / "model.safetensors").write_bytes(CONTENT)
    parcel = pickle.dumps(Network(model=hub.model, large=True, encoder=str(copy)).engine(Log()))
    assert pickle.loads(parcel)(DARK_AND_RED)[0, 0, 0, 1] > 0.99
    hub.folder.mkdir()
    copy.rename(hub.folder / copy.name)
    assert Network(model=hub.model).engine(Log())(DARK_AND_RED)[0, 0, 0, 1] > 0.99
    assert hub.requests == []


@pytest.mark.parametrize(
    ("content", "message"), [(CONTENT[::-1], "is damaged"), (None, "no file")], ids=["bad", "none"]
)
def test_a_wrong_copy_is_refused(hub, tmp_path, content, message):
    copy = tmp_path / "model.safetensors"
    if content:
        copy.write_bytes(content)
    with pytest.raises(InputError, match=message):
        Network(model=hub.model, large=True, encoder=str(copy)).engine(Log())(DARK_AND_RED)
    assert hub.requests == []


def test_a_model_cannot_name_an_encoder_that_we_do_not_know(hub, monkeypatch):
    monkeypatch.delitem(ENCODERS, ENCODER.sha256)
    with pytest.raises(InputError, match="later Rooftrace"):
        describe(hub.model)


def test_only_the_large_network_needs_an_encoder_and_it_excludes_fast():
    assert Network(large=True).model_path == str(BUILT_IN_LARGE)
    networks = (Network(), Network(fast=True), Network(large=True))
    assert [describe(each.model_path).encoder for each in networks] == [None, None, DINOV2_BASE]
    with pytest.raises(InputError, match="only one"):
        Network(fast=True, large=True)
