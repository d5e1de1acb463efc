"""What the built-in networks cost in each engine, and what the cheaper ways lose. All is CPU time within one run."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Callable
from unittest import mock

import numpy as np
from osgeo import gdal

from rooftrace.core import assess, extract
from rooftrace.core.methods.network import Network, engine
from rooftrace.core.methods.network.accelerator import SWITCH_VARIABLE
from rooftrace.core.methods.network.scout import Scout
from rooftrace.core.methods.network.sessions import open_session, products_saturate, run_session
from rooftrace.core.runtime.blas import multiplications_per_second

from ..accuracy import measure
from ..growth import cost
from ..support import countryside, unet_peer
from ..support.data import BENCH, HARD, SATELLITE
from ..support.networks import NETWORKS
from ..support.parts import run_parts
from ..support.timing import cpu_seconds, mosaic

_WINDOW_PX = 288
_SUBURB_CELLS = 8
_SUBURB_PX = 2048
_DEEPNESS_OVERLAP = 0.15


def _in_turns(works: Mapping[str, Callable[[], object]], *, rounds: int, repeats: int = 1) -> list[float]:
    """The least time of each, since other load on the processor comes and goes."""
    return np.min([[cpu_seconds(work, repeats) for work in works.values()] for _ in range(rounds)], axis=0).tolist()


def _suburb(side_px: int) -> np.ndarray:
    return gdal.Open(str(mosaic(_SUBURB_PX, 0.3))).ReadAsArray(512, 0, side_px, side_px)[None] / np.float32(255)


@contextmanager
def _in_32_bits() -> Iterator[None]:
    with mock.patch.object(engine.Engine, "_open_in_8_bits", lambda self, names: self._open_in_32_bits()):
        yield


@contextmanager
def _without_skipping() -> Iterator[None]:
    with mock.patch.object(Scout, "may_hold_buildings", return_value=True):
        yield


def _compare_passes(title: str) -> None:
    path = Network(**NETWORKS[title]).model_path
    window = _suburb(_WINDOW_PX)
    engines = {"8": engine.Engine(path), "32": engine.Engine(path)}
    with mock.patch.object(engine, "best_engine", return_value=engine.NUMPY):
        engines["numpy"] = engine.Engine(path)
    with _in_32_bits():
        engines["32"](window)
    in_8, in_32, in_numpy = (each(window)[0, 0] > 0.5 for each in engines.values())
    works = {name: partial(each, window) for name, each in engines.items()}
    fast, plain, bare = _in_turns(works, rounds=2 if title == "LARGE" else 6, repeats=2)
    print(
        f"  {title}: {1000 * plain:.0f} ms a window in 32 bits. "
        f"8 bits are {plain / fast:.2f} times as fast, at IoU {(in_8 & in_32).sum() / (in_8 | in_32).sum():.3f}. "
        f"numpy takes {bare / plain:.2f} times as long, at {(in_numpy & in_32).sum() / (in_numpy | in_32).sum():.3f}",
        flush=True,
    )


def passes() -> None:
    """8 bits and numpy, against onnxruntime in 32 bits."""
    kind = "lacks VNNI (goal: 1.4)" if products_saturate() else "has VNNI or its like (goal: 2.2)"
    print(f"This processor {kind}. numpy multiplies {multiplications_per_second() / 1e9:.0f} billion times a second")
    for title in NETWORKS:
        _compare_passes(title)


def _compare_skipping(title: str, land: countryside.Mosaic) -> None:
    with tempfile.TemporaryDirectory() as folder:
        everywhere = f"{folder}/everywhere.gpkg"
        skipping = f"{folder}/skipping.gpkg"
        with _without_skipping():
            whole = cpu_seconds(lambda: extract(land.image, everywhere, threads=1))
        seconds = cpu_seconds(lambda: extract(land.image, skipping, threads=1))
        before, after = (assess(result, land.truth) for result in (everywhere, skipping))
    print(
        f"{title}: {seconds:.1f} CPU s, {whole / seconds:.2f} times as fast as without skipping. "
        f"{after['MATCHED_COUNT']} of {before['MATCHED_COUNT']} buildings are still found, "
        f"and {after['FALSE_COUNT']} of {before['FALSE_COUNT']} false ones",
        flush=True,
    )


def skipping() -> None:
    """Passing over empty land, against running the network everywhere."""
    extract(mosaic(256))
    _compare_skipping("Countryside with buildings in a tenth of its windows", countryside.with_hamlets(20))
    _compare_skipping("A lone hut in every window", countryside.with_lone_huts(12))


def peer() -> None:
    """From a file of suburb to a GeoPackage, against a U-Net's bare passes over the same pixels."""
    session = open_session(unet_peer.resnet34_unet())
    one_pass = partial(run_session, session, _suburb(unet_peer.WINDOW_PX), [session.get_outputs()[0].name])
    image = countryside.suburb(_SUBURB_CELLS)
    with tempfile.TemporaryDirectory() as folder:
        run = partial(extract, image, f"{folder}/buildings.gpkg", threads=1)
        works: dict[str, Callable[[], object]] = {
            "ours": run,
            "without the scout": _without_skipping()(run),
            "theirs": lambda: [one_pass() for _ in range((_SUBURB_PX // unet_peer.WINDOW_PX) ** 2)],
        }
        ours, without_scout, theirs = _in_turns(works, rounds=2)
    print(
        f"Suburb: {ours:.1f} CPU s, {ours / without_scout:.2f} times as long as without the scout. "
        f"That is {theirs / ours:.2f} times as fast as the passes of a ResNet-34 U-Net, "
        f"or {theirs / (1 - _DEEPNESS_OVERLAP) ** 2 / ours:.2f} if those overlap as by Deepness's default"
    )


def memory() -> None:
    """The peak of a process with two threads."""
    for title, side_px in (("default", 2048), ("default", 4096), ("LARGE", 1536)):
        peak_mb = cost(Network(**NETWORKS[title]), mosaic(side_px, 0.3)).peak_mb
        print(f"{title}, {side_px**2 / 1e6:.0f} megapixels: {peak_mb:.0f} MB", flush=True)


def _scores(title: str, benchmarks: Sequence[Path]) -> np.ndarray:
    """IoU and F1 of each benchmark, and last their means over all regions."""
    reports = [measure(Network(**NETWORKS[title]), f"engines-{title}", benchmark=each) for each in benchmarks]
    by_region = [[(row["iou"], row["f1"]) for row in report["regions"].values()] for report in reports]
    return np.array([np.mean(rows, axis=0) for rows in (*by_region, np.concatenate(by_region))])


def _compare_accuracy(title: str, benchmarks: Sequence[Path]) -> None:
    scores = _scores(title, benchmarks)
    with _in_32_bits(), _without_skipping():
        changes = scores - _scores(title, benchmarks)
    for name, (iou, f1) in zip([*(each.name for each in benchmarks), "all regions"], changes):
        print(f"{title}, {name}: 8 bits and skipping change IoU by {iou:+.4f} and F1 by {f1:+.4f}", flush=True)


def accuracy() -> None:
    """The default network and FAST as they run, against 32 bits everywhere."""
    for title in ("default", "FAST"):
        _compare_accuracy(title, (BENCH, SATELLITE, HARD))


def large_accuracy() -> None:
    """The same for LARGE, on the smallest benchmark."""
    _compare_accuracy("LARGE", (SATELLITE,))


if __name__ == "__main__":
    os.environ[SWITCH_VARIABLE] = "off"
    run_parts(__doc__, passes, skipping, peer, memory, accuracy, large_accuracy)
