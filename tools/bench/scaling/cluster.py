"""A Dask cluster on this machine, whose workers wait in place of working."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

from rooftrace.core.feedback import Feedback
from rooftrace.core.settings.shared import Tiling

from .runs import PIXEL_M, TILE_PX, measure, run
from .stand_ins import WaitingNetwork, WaitingTask, repeated_suburb

_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
_START_SECONDS = 120
_COUNTRY_TILES = 10_000 * 1e6 / (TILE_PX * PIXEL_M) ** 2


class _Pace(NamedTuple):
    """For a tile, from when the first is handed out until the output is complete."""

    wall_s: float
    client_s: float
    scheduler_s: float
    buildings: float
    kept_bytes: float


@contextmanager
def _process(program: str, folder: str, *arguments: str) -> Iterator[None]:
    command = [sys.executable, "-m", f"distributed.cli.{program}", *arguments, *_LOOPBACK]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


@contextmanager
def _scheduler(thread_count: int) -> Iterator[str]:
    """The address of a scheduler with one worker of so many threads, each a process of its own."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        announced, deadline = Path(folder, "scheduler.json"), time.monotonic() + _START_SECONDS
        stack.enter_context(_process("dask_scheduler", folder, "--port", "0", "--scheduler-file", str(announced)))
        while not (announced.exists() and announced.read_text().endswith("}")):
            if time.monotonic() > deadline:
                raise SystemExit("The Dask scheduler did not start.")
            time.sleep(0.1)
        address = json.loads(announced.read_text())["address"]
        options = ("--no-nanny", "--nthreads", str(thread_count), "--local-directory", ".")
        stack.enter_context(_process("dask_worker", folder, address, *options))
        yield address


def _pace(method: WaitingNetwork, seconds: float, thread_count: int, rows: int, columns: int) -> _Pace:
    from rooftrace.core.pipeline.dask_runner import DaskRunner, connect_to_scheduler

    open_pool = DaskRunner.open_pool
    started: list[float] = []

    def clocks() -> tuple[float, float, float]:
        return time.monotonic(), time.process_time(), runner.client.run_on_scheduler(lambda: time.process_time())

    @contextmanager
    def open_waiting_pool(own: DaskRunner, task: Any, feedback: Feedback) -> Iterator[Any]:
        with open_pool(own, WaitingTask(task, seconds), feedback) as pool:
            started.extend(clocks())
            yield pool

    with _scheduler(thread_count) as address, connect_to_scheduler(address, Tiling()) as runner:
        runner.client.wait_for_workers(1, timeout=_START_SECONDS)
        with mock.patch.object(DaskRunner, "open_pool", open_waiting_pool):
            found = run(method, repeated_suburb(rows, columns), runner)
        totals = [end - start for start, end in zip(started, clocks())]
    return _Pace(*(total / (rows * columns) for total in (*totals, found.buildings, found.kept_bytes)))


def cluster() -> None:
    """The workers' seconds come from a real run; all that the client and the scheduler do is real."""
    worker_s, method = measure(fast=False).on_workers, WaitingNetwork.record(0)
    for cores, rows, columns in ((16, 8, 8), (256, 32, 40)):
        pace = _pace(method, worker_s, cores, rows, columns)
        # The client works while the workers do, so the slower of the two sets the pace.
        estimate_s = max(worker_s / cores, pace.client_s, pace.scheduler_s)
        # A short run also pays for its ends: the client idles in the first round, and the workers after the last.
        tiles = rows * columns
        short_run_s = max(worker_s / cores + cores * pace.client_s / tiles, pace.client_s + worker_s / tiles)
        print(
            f"{cores} worker threads, {tiles:,} tiles of {pace.buildings:.0f} buildings and "
            f"{pace.kept_bytes / 1000:.0f} kB of working files.\n"
            f"  CPU s a tile: worker {worker_s:.2f}, client {pace.client_s:.4f} ({pace.client_s / worker_s:.2%}), "
            f"scheduler {pace.scheduler_s:.4f}.\n"
            f"  Estimate: {worker_s / estimate_s:.0f} times as fast as one core, and 10,000 km² at {PIXEL_M} m in "
            f"{_COUNTRY_TILES * estimate_s / 3600:.1f} hours.\n"
            f"  With workers that wait: {worker_s / pace.wall_s:.0f} times, where the same model gives "
            f"{worker_s / short_run_s:.0f} for so short a run",
            flush=True,
        )
