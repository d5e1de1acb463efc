"""Threads on one machine."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from typing import Callable

import numpy as np

from rooftrace.core.methods.base import Method
from rooftrace.core.methods.catalogue import EXTRACTORS
from rooftrace.core.methods.network import Network
from rooftrace.core.pipeline.runner import TileRunner
from rooftrace.core.settings.shared import Tiling

from ..support.timing import mosaic
from .lock_probe import LockProbe
from .runs import PIXEL_M, measure, run
from .stand_ins import WaitingNetwork, repeated_suburb

_TEN_MEGAPIXELS_PX = 3162
_LAPTOP_CORES = 16


def _two_against_one(methods: Mapping[str, Method]) -> None:
    image = mosaic(_TEN_MEGAPIXELS_PX, PIXEL_M)
    for name, method in methods.items():
        run(method, mosaic(256), TileRunner(method.tiling()))
        one, two = (run(method, image, TileRunner(method.tiling(threads=count))).wall_s for count in (1, 2))
        print(f"{name}, 10 megapixels: {one:.1f} s on one thread, {one / two:.2f} times as fast on two", flush=True)


def threads() -> None:
    others = {name: kind() for name, kind in EXTRACTORS.items() if kind is not Network}
    _two_against_one({"extractbuildings, FAST": Network(fast=True), **others})


def network_threads() -> None:
    _two_against_one({"extractbuildings": Network()})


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
