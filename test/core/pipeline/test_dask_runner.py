import json
import socket
import subprocess
import sys
import time

import pytest

from rooftrace.core import InputError, RooftraceError, extract
from rooftrace.test.standalone import QUICK, Halfway, cut_sheets, footprints

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    """A scheduler and two workers, each a process of its own in a folder of its own."""

    def __init__(self, folder):
        self.processes, self._folder = [], folder

    def start(self):
        announced = self._folder / "scheduler.json"
        self._spawn("dask_scheduler", "--port", "0", "--scheduler-file", announced)
        deadline = time.monotonic() + 120
        while not (announced.exists() and announced.read_text().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        self.address = json.loads(announced.read_text())["address"]
        for _ in range(2):
            self._spawn("dask_worker", self.address, "--no-nanny", "--nthreads", "1", "--local-directory", ".")
        with self.client() as client:
            client.wait_for_workers(2, timeout=120)

    def client(self):
        return distributed.Client(self.address, set_as_default=False)

    def _spawn(self, program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *arguments, *LOOPBACK]
        self.processes.append(subprocess.Popen(command, cwd=self._folder, stderr=subprocess.DEVNULL))


@pytest.fixture
def cluster(tmp_path_factory):
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        started.start()
        yield started
    finally:
        for process in started.processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_local_footprints_whatever_dies(cluster, town_file, tmp_path, monkeypatch):
    """One test, since starting the processes takes longer than all that is done with them."""
    monkeypatch.setattr("rooftrace.core.pipeline.dask_runner.CONNECT_SECONDS", 3)
    monkeypatch.chdir(tmp_path)
    cut_sheets(town_file, tmp_path / "sheets")
    extract("sheets", "local.gpkg", **QUICK)
    local = footprints("local.gpkg")

    with cluster.client() as client:
        client.register_plugin(distributed.WorkerPlugin(), name="rooftrace-of-a-killed-client")
        extract("sheets", "whole.gpkg", scheduler=cluster.address, **QUICK)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count).values()
        plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert footprints("whole.gpkg") == local
    assert sum(done) >= 25
    assert min(done) > 0
    assert "rooftrace" not in str(plugins)

    scheduler, worker, _ = cluster.processes
    extract("sheets", "maimed.gpkg", scheduler=cluster.address, feedback=Halfway(worker.kill), **QUICK)
    assert worker.wait(10) != 0
    assert footprints("maimed.gpkg") == local

    with pytest.raises(RooftraceError, match="Lost the Dask scheduler"):
        extract("sheets", "resumed.gpkg", scheduler=cluster.address, feedback=Halfway(scheduler.kill), **QUICK)
    extract("sheets", "resumed.gpkg", resume=True, **QUICK)
    assert footprints("resumed.gpkg") == local


@pytest.mark.parametrize("listens", [False, True])
def test_an_unreachable_scheduler_is_a_clear_error(listens, town_file, tmp_path, monkeypatch):
    monkeypatch.setattr("rooftrace.core.pipeline.dask_runner.CONNECT_SECONDS", 1)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listens:
            held.listen()
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(RooftraceError, match=f"Cannot reach the Dask scheduler at {address} .no answer in 1 s"):
            extract(town_file, tmp_path / "found.gpkg", scheduler=address, **QUICK)
    assert not list(tmp_path.iterdir())


def test_an_empty_address_starts_no_cluster(town_file):
    with pytest.raises(InputError, match="not the address"):
        extract(town_file, scheduler="", **QUICK)
