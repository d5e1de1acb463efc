"""Threads on one machine."""

from __future__ import annotations

import time
import zlib
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Callable

import numpy as np
from scipy import ndimage

from rooftrace.core.methods.base import Method
from rooftrace.core.methods.network import Network
from rooftrace.core.pipeline.runner import TileRunner
from rooftrace.core.settings.shared import Tiling

from ..support.timing import mosaic
from .lock_probe import LockProbe
from .runs import PIXEL_M, measure, run
from .stand_ins import WaitingNetwork, repeated_suburb

_TEN_MEGAPIXELS_PX = 3162
_LAPTOP_CORES = 16


def _lock_free_seconds(threads: int) -> tuple[float, float]:
    """The peer: filtering that shares nothing and needs no lock, and so shows what the machine can give."""
    image = np.random.default_rng(0).random((1024, 1024), np.float32)
    wall, cpu = time.monotonic(), time.process_time()
    with ThreadPoolExecutor(threads) as executor:
        list(executor.map(lambda _: ndimage.gaussian_filter(image, 3).sum(), range(48)))
    return time.monotonic() - wall, time.process_time() - cpu


def _extraction_seconds(method: Method, side_px: int, threads: int) -> tuple[float, float]:
    found = run(method, mosaic(side_px, PIXEL_M), TileRunner(Tiling(threads=threads)))
    return found.wall_s, found.cpu_s


def _two_against_one(methods: Mapping[str, Method], *, repeats: int) -> None:
    """Each time is the least of `repeats`, since other load only ever adds to it.

    Busy cores that give less than their number are slowing each other down; idle ones wait for serial work.
    """
    timers: dict[str, Callable[[int], tuple[float, float]]] = {"The lock-free peer": _lock_free_seconds}
    for name, method in methods.items():
        _extraction_seconds(method, 256, 1)
        timers[f"{name}, 10 megapixels"] = partial(_extraction_seconds, method, _TEN_MEGAPIXELS_PX)
    for name, wall_and_cpu in timers.items():
        times = [(wall_and_cpu(1), wall_and_cpu(2)) for _ in range(repeats)]
        (one, _), (two, cpu) = map(min, zip(*times))
        print(
            f"{name}: {one:.1f} s on one thread, {one / two:.2f} times as fast on two, with {cpu / two:.2f} cores busy",
            flush=True,
        )


def threads() -> None:
    _two_against_one({"extractbuildings": Network(), "extractbuildings, FAST": Network(fast=True)}, repeats=3)


def _locked_share(work: Callable[[], object]) -> float:
    with LockProbe() as probe:
        work()
    return probe.share


def serial() -> None:
    noise = np.random.default_rng(0).bytes(2**24)
    in_python, in_zlib = (
        _locked_share(lambda: [None for _ in range(10**7) if not _]),
        _locked_share(lambda: zlib.compress(noise)),
    )
    print(f"The probe finds the lock held {in_python:.0%} of the time in plain Python, and {in_zlib:.0%} in zlib")
    for name, fast in (("Default", False), ("FAST", True)):
        costs = measure(fast=fast)
        ratio = costs.total / costs.forward_passes
        print(
            f"{name}: {costs.total:.2f} CPU s a tile. File to GeoPackage takes {ratio:.2f} times its forward passes, "
            f"which with their margins cover {costs.fed_share:.2f} times the image.\n"
            f"  Serial share at most {costs.serial_share:.1%}: {1 - costs.on_workers / costs.total:.1%} off the "
            f"workers, {costs.locked_share:.1%} under the interpreter lock.\n"
            f"  Estimate: {_LAPTOP_CORES} cores are {costs.speed_up(_LAPTOP_CORES):.1f} times as fast as one",
            flush=True,
        )


def waiting_threads() -> None:
    """All but the forward passes is really done, and on however few cores this machine has."""
    costs, rows, columns = measure(fast=False), 8, 12
    method, runner = WaitingNetwork.record(costs.forward_passes), TileRunner(Tiling(threads=_LAPTOP_CORES))
    found = run(method, repeated_suburb(rows, columns), runner)
    print(
        f"{_LAPTOP_CORES} threads that wait {costs.forward_passes:.2f} s for a tile's passes, {rows * columns} tiles, "
        f"{found.buildings:,} buildings: {rows * columns * costs.total / found.wall_s:.1f} times as fast as one core; "
        f"the estimate is {costs.speed_up(_LAPTOP_CORES):.1f}"
    )
