"""How the time and memory of the jobs on vector layers grow with the number of footprints.

python -m rooftrace.tools.bench.maps.many_footprints [--count 1000000] [--jobs assess summarize ...]

Each runs from file to file in a process of its own, on a generated town of `count` buildings and on one a tenth as
large. With the defaults, a million buildings and all jobs but changes, that takes about half an hour.
"""

from __future__ import annotations

import argparse
import itertools
import multiprocessing
import resource
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rooftrace import core
from rooftrace.core.geometry.wkb import POLYGON, to_wkb
from rooftrace.core.io.vector.writer import write_features

from ..support.timing import cpu_seconds

_JOBS = ("assess", "regularize", "summarize", "summarize-zones", "changes")
_WARM_UP = 100


def _houses(count: int, error_m: float) -> Iterator[np.ndarray]:
    """Turned rectangles 25 m apart, with a vertex on each wall, and every vertex moved by about `error_m`."""
    rng, across = np.random.default_rng(0), round(count**0.5)
    for start in range(0, count, 10_000):
        row, column = np.divmod(np.arange(start, min(start + 10_000, count)), across)
        half = rng.uniform(3, 8, (2, len(row), 1))
        outline = half[0] * [-1, 0, 1, 1, 1, 0, -1, -1] + 1j * half[1] * [-1, -1, -1, 0, 1, 1, 1, 0]
        points = outline * np.exp(1j * rng.uniform(0, np.pi, (len(row), 1))) + 25 * (column + 1j * row)[:, None]
        yield from np.dstack([points.real, points.imag]) + rng.normal(0, error_m, (len(row), 8, 2)) + (5e5, 5e6)


def _districts(count: int) -> Iterator[np.ndarray]:
    """Squares of 1 km with winding borders and 400 vertices each, which cover a town of `count` houses."""
    along = np.arange(100) / 100
    outline = np.concatenate([along, 1 + 1j * along, 1 + 1j - along, 1j - 1j * along])
    for column, row in itertools.product(range(int(count**0.5 / 40 + 1.5)), repeat=2):
        points = 1000 * (outline + column + 1j * row) - (100 + 100j)
        points += 30 * (np.sin(points.imag / 70) + 1j * np.sin(points.real / 70))
        yield np.column_stack([points.real, points.imag]) + np.array([5e5, 5e6])


def write_towns(folder: Path, count: int) -> None:
    for name, error_m in (("found", 0.2), ("mapped", 0)):
        rows = zip(map(to_wkb, zip(_houses(count, error_m))), zip(itertools.count(), itertools.repeat(6.0)))
        write_features(
            str(folder / f"{name}.gpkg"), "EPSG:32633", {"number": int, "height_m": float}, rows, geometry_type=POLYGON
        )
    districts = ((to_wkb([ring]), ()) for ring in _districts(count))
    write_features(str(folder / "zones.gpkg"), "EPSG:32633", {}, districts, geometry_type=POLYGON)


def run_job(job: str, folder: Path) -> None:
    found, mapped, output = (folder / f"{name}.gpkg" for name in ("found", "mapped", job))
    if job == "assess":
        core.assess(found, mapped, output=output, output_report=folder / "a.html", output_errors=folder / "a.tif")
    elif job == "regularize":
        core.regularize_file(found, output)
    elif job == "summarize":
        core.summarize_buildings(found, output, grid="hexagon", output_report=folder / "s.html")
    elif job == "summarize-zones":
        core.summarize_buildings(found, output, zones=folder / "zones.gpkg", output_report=folder / "s.html")
    else:
        core.find_changes(found, mapped, output)


def _measure(job: str, small: Path, folder: Path) -> tuple[float, float]:
    """CPU seconds once the modules are loaded, and the peak of the process's memory in MB."""
    run_job(job, small)
    return cpu_seconds(lambda: run_job(job, folder)), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=1_000_000)
    parser.add_argument("--jobs", nargs="+", choices=_JOBS, default=_JOBS[:4])
    options = parser.parse_args()
    counts = options.count // 10, options.count
    print(f"Towns of {counts[0]:,} and {counts[1]:,} buildings. For a shorter run, lower --count.", flush=True)
    with tempfile.TemporaryDirectory() as name:
        folders = [Path(name, str(number)) for number in range(3)]
        for folder, count in zip(folders, (_WARM_UP, *counts)):
            folder.mkdir()
            write_towns(folder, count)
        for job in options.jobs:
            with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
                (few_s, few_mb), (many_s, many_mb) = (pool.apply(_measure, (job, folders[0], at)) for at in folders[1:])
            print(
                f"{job:10} {counts[0]:,}: {few_s:.1f} CPU s, {few_mb:.0f} MB; {counts[1]:,}: {many_s:.1f} CPU s, "
                f"{many_mb:.0f} MB; {many_s / few_s:.1f} times as long",
                flush=True,
            )


if __name__ == "__main__":
    main()
