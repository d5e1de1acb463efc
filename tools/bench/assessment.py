"""Checks of the assessment and of map updating that need the labelled scenes.

python -m rooftrace.tools.bench.assessment [agreement] [changes]
"""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from rooftrace.core import assess
from rooftrace.core.feedback import Feedback
from rooftrace.core.io.overlay.buildings import read_buildings, read_imaged_area
from rooftrace.core.io.overlay.pairing import centre_metric
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.jobs.changes.from_footprints.run import find_changes
from rooftrace.core.jobs.changes.settings import ChangeRules
from rooftrace.core.methods.catalogue import EXTRACTORS
from rooftrace.core.settings.shared import MaskReading

from .accuracy import measure
from .support.data import BENCH, RESULTS, referee, scenes

_COUNTS = ("TRUE_POSITIVES", "FALSE_POSITIVES", "FALSE_NEGATIVES", "MATCHED_COUNT", "FALSE_COUNT", "MISSED_COUNT")
_SHIFT_M = np.array([1.6, -1.2])


def region_scores(results: Path, region: str) -> tuple[float, float]:
    """IoU and per-building F1 of `results`/<scene>.gpkg, pooled over the region as the referee pools them."""
    total = np.zeros(len(_COUNTS))
    for image in scenes([region]):
        truth, result = image.with_suffix(".truth.tif"), results / f"{image.stem}.gpkg"
        # An assessment refuses an empty reference, so the roles are swapped to count what is false there.
        is_empty = not len(read_buildings(truth, MaskReading(), Feedback()).shapes)
        if is_empty and not len(read_buildings(result, MaskReading(), Feedback()).shapes):
            continue
        figures = assess(*((truth, result) if is_empty else (result, truth)), min_area=10)
        total += [figures[name] or 0 for name in _COUNTS]
    true, false_px, missed_px, matched, false, missed = total
    return true / (true + false_px + missed_px), 2 * matched / (2 * matched + false + missed)


def agreement(extractor: str) -> None:
    if not (RESULTS / extractor).is_dir():
        measure(EXTRACTORS[extractor](), extractor)
    for region, row in referee().score(BENCH, RESULTS / extractor)["regions"].items():
        iou, f1 = region_scores(RESULTS / extractor / region, region)
        print(f"{region:14} IoU {iou:.6f} (referee {row['iou']:.6f})  F1 {f1:.6f} (referee {row['f1']:.6f})")


def outdated_map_tags(regions: Collection[str], seed: int = 0) -> tuple[Counter[str], float]:
    """Compare the labels with themselves less a tenth and shifted by 2 m. Also gives the worst error of the shift."""
    rng, feedback = np.random.default_rng(seed), Feedback()
    outcomes: Counter[str] = Counter()
    worst_m = 0.0
    for image in scenes(regions):
        imaged = read_imaged_area(Source(str(image)), feedback)
        crs_wkt = imaged.shapes.crs_wkt
        today = read_buildings(image.with_suffix(".geojson"), MaskReading(), feedback).to_crs(crs_wkt)
        order = rng.permutation(len(today.ids))
        removed, kept = np.split(order, [round(len(order) / 10)])
        step = _SHIFT_M @ np.linalg.inv(centre_metric(imaged.shapes.box or (0, 0, 0, 0), crs_wkt, 1))
        moved = today.shapes.take(kept).affine(np.eye(2), step).to_crs(crs_wkt)
        update = find_changes(
            today, replace(today, shapes=moved, ids=today.ids[kept]), [imaged], ChangeRules(), feedback
        )
        outcomes.update(change.value for change in update.tags.changes)
        rightly = int(np.isin(update.tags.new, removed).sum())
        outcomes.update(removed=len(removed), rightly_new=rightly, wrongly_new=len(update.tags.new) - rightly)
        if any(update.shift_m):
            worst_m = max(worst_m, float(np.hypot(*(update.shift_m + _SHIFT_M))))
        else:
            outcomes["scenes_without_shift"] += 1
    return outcomes, worst_m


def changes() -> None:
    for region in ("brazil", "kampala", "philippines"):
        outcomes, worst_m = outdated_map_tags([region])
        print(f"{region:14} {dict(outcomes)}, shift within {worst_m:.2f} m")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checks", nargs="*", help="of agreement and changes; all by default")
    parser.add_argument("--extractor", default="extractmbi", help="whose results in build/bench are scored both ways")
    options = parser.parse_args(arguments)
    checks = {"agreement": lambda: agreement(options.extractor), "changes": changes}
    if set(options.checks) - set(checks):
        parser.error(f"the checks are {', '.join(checks)}")
    for name in options.checks or checks:
        checks[name]()


if __name__ == "__main__":
    main()
