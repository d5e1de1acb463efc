from concurrent.futures import ThreadPoolExecutor

import pytest

from rooftrace.core.errors import CancelledError, InputError
from rooftrace.test.encoder_hub import CONTENT, ENCODER, serving
from rooftrace.test.support import Log


@pytest.fixture
def hub(qgis_app, monkeypatch, tmp_path):
    with serving(monkeypatch, tmp_path) as hub:
        yield hub


@pytest.fixture
def hub_as_proxy(hub):
    from qgis.core import QgsNetworkAccessManager, QgsSettings

    values = {"Enabled": True, "Type": "HttpProxy", "Host": "127.0.0.1", "Port": hub.server_port}
    for name, value in values.items():
        QgsSettings().setValue(f"proxy/proxy{name}", value)
    QgsNetworkAccessManager.instance().setupDefaultProxyAndCache()
    yield hub
    QgsSettings().remove("proxy")
    QgsNetworkAccessManager.instance().setupDefaultProxyAndCache()


def test_an_algorithm_downloads_through_the_proxy_of_qgis(run, hub_as_proxy, town_file):
    hub = hub_as_proxy
    assert run("extractbuildings", INPUT=town_file, MODEL=hub.model, LARGE=True)["BUILDING_COUNT"] > 5
    # Only a proxy is asked for a whole address.
    assert hub.requests == [ENCODER.url, f"{hub.address}/stored"]
    assert [file.read_bytes() for file in hub.folder.iterdir()] == [CONTENT]


def test_a_background_thread_shows_progress_and_can_cancel(hub):
    hub.pause_seconds = 0.3
    log = Log()
    log.cancelled = lambda: any(log.fractions)
    with ThreadPoolExecutor(1) as pool, pytest.raises(CancelledError):
        pool.submit(ENCODER.download, log).result(30)
    assert 0 < log.fractions[-1] < 1
    assert list(hub.folder.iterdir()) == []


@pytest.mark.parametrize("fault", [{"content": CONTENT[:150_000]}, {"status": 404}], ids=["cut", "404"])
def test_a_failure_leaves_no_file(hub, fault):
    vars(hub).update(fault)
    with pytest.raises(InputError, match="Cannot download"):
        ENCODER.download(Log())
    assert list(hub.folder.iterdir()) == []
