"""Run extractors over the labelled scenes and score them with the referee.

python -m rooftrace.tools.bench.accuracy [extractmbi ...] [--set threshold=0.1] [--regions vegas paris]

Each region's figures are IoU, F1 and F1 at IoU 0.75.
"""

from __future__ import annotations

import argparse
import ast
import shutil
import time
from collections.abc import Collection
from dataclasses import fields
from pathlib import Path
from typing import Any, Callable

from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.methods.base import Method
from rooftrace.core.methods.catalogue import EXTRACTORS
from rooftrace.core.pipeline.run import RasterRequest
from rooftrace.core.pipeline.runner import TileRunner
from rooftrace.core.settings.shared import Outlining, Reading, Tiling
from rooftrace.core.settings.variants import outlining_for

from .support.data import BENCH, HARD, RESULTS, SATELLITE, referee, scenes
from .support.extracting import Files, extract

ABLATION_REGIONS = ("christchurch", "kampala", "philippines", "sweden")
"""On which the papers' stages are measured: each has enough buildings to count, and all together are quick."""
_BENCHMARKS = {benchmark.name: benchmark for benchmark in (BENCH, SATELLITE, HARD)}


def _fields_of(kind: type, settings: dict[str, Any]) -> dict[str, Any]:
    return {each.name: settings[each.name] for each in fields(kind) if each.name in settings}


def _of(kind: type, settings: dict[str, Any]) -> Any:
    return kind(**_fields_of(kind, settings))


def measure(
    method: Method | Callable[[Path], Method],
    name: str,
    regions: Collection[str] = (),
    benchmark: Path = BENCH,
    **shared: Any,
) -> dict[str, Any]:
    """The referee's report, with CPU `seconds`. Polygons stay in build/bench/<name>; `shared` are common settings."""
    folder = RESULTS / name
    shutil.rmtree(folder, ignore_errors=True)
    started = time.process_time()
    for image in scenes(regions, benchmark):
        output = folder / image.parent.name / f"{image.stem}.gpkg"
        output.parent.mkdir(parents=True, exist_ok=True)
        chosen = method if isinstance(method, Method) else method(image)
        reading, runner = _of(Reading, shared), TileRunner(_of(Tiling, shared))
        outlining = outlining_for(chosen, **_fields_of(Outlining, shared))
        request = RasterRequest(Source(str(image)), reading=reading, outlining=outlining, runner=runner)
        extract(request, chosen, Files(str(output)), Feedback())
    return {"seconds": time.process_time() - started, **referee().score(benchmark, folder)}


def summary(name: str, report: dict[str, Any]) -> str:
    rows = report["regions"]
    regions = "  ".join(f"{region} {row['iou']:.2f}/{row['f1']:.2f}/{row['f1_75']:.2f}" for region, row in rows.items())
    return (
        f"{name}: IoU {report['mean']['iou']:.3f}, F1 {report['mean']['f1']:.3f}, "
        f"f1_75 {report['mean']['f1_75']:.3f}, "
        f"{sum(row['invalid'] for row in rows.values())} invalid, {report['seconds']:.1f} CPU s\n    {regions}"
    )


def _assignment(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    try:
        return name, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name, value


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("extractors", nargs="*", help=f"of {', '.join(EXTRACTORS)}; all by default")
    parser.add_argument("--set", action="append", default=[], type=_assignment, metavar="FIELD=VALUE")
    parser.add_argument("--regions", nargs="+", default=[])
    parser.add_argument("--benchmarks", nargs="+", choices=_BENCHMARKS, default=[BENCH.name, SATELLITE.name])
    parser.add_argument("--name", help="the folder under build/bench; the extractor's id by default")
    options = parser.parse_args(arguments)
    settings = dict(options.set)
    for name in options.extractors or EXTRACTORS:
        known = {each.name for kind in (EXTRACTORS[name], Reading, Outlining, Tiling) for each in fields(kind)}
        if set(settings) - known:
            parser.error(f"{name} has no setting {', '.join(set(settings) - known)}")
        for benchmark in (_BENCHMARKS[each] for each in options.benchmarks):
            if scenes(options.regions, benchmark):
                ending = "" if benchmark == BENCH else f"-{benchmark.name}"
                method, folder = _of(EXTRACTORS[name], settings), (options.name or name) + ending
                report = measure(method, folder, options.regions, benchmark, **settings)
                print(summary(name + ending, report), flush=True)


if __name__ == "__main__":
    main()
