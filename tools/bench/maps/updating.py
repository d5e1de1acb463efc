"""Update map on the benchmark's scenes, against maps with known changes.

It prints the false alarms and the changes found for each region and for each least confidence, and how well extensions
and lost wings are found. With --fit it also fits the weights of from_image/odds.py, and scores each region with
weights from the other regions alone.
"""

from __future__ import annotations

import argparse
import tempfile
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import expit

from rooftrace.core.feedback import Feedback
from rooftrace.core.io.overlay.buildings import read_polygons
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.io.staging import Staging
from rooftrace.core.io.vector.rows import Feature, Features
from rooftrace.core.jobs.changes.from_image.comparing import MapComparison
from rooftrace.core.jobs.changes.from_image.examining import Examined, Finding
from rooftrace.core.jobs.changes.from_image.judging import judge
from rooftrace.core.jobs.changes.from_image.odds import WEIGHTS, Kind, Weights
from rooftrace.core.jobs.changes.pixels.evidence import Evidence, record_evidence
from rooftrace.core.jobs.changes.pixels.outlines import Outline
from rooftrace.core.jobs.changes.settings import UpdateRules
from rooftrace.core.jobs.changes.tags import Change, Reason
from rooftrace.core.methods.network import Network
from rooftrace.core.pipeline.run import RasterRequest, open_and_fit

from ..support.data import BENCH, SATELLITE, scenes
from ..support.outdated_maps import IGNORED, count_buildings, on_grid, outdated_map

_CURVE = (0.9, 0.7, 0.5, 0.3, 0.2, 0.15, 0.1, 0.05)
# A region is given maps with other changes until it has had about this many buildings, or this many maps.
_ENOUGH_BUILDINGS = 500
_MAX_MAPS = 5
_HIDDEN = (Reason.TREES, Reason.SHADOW, Reason.CLOUD)


@dataclass(frozen=True, eq=False)
class Trial:
    """One outdated map, examined. `on_removed` gives each unmapped roof the ids of the removed buildings under it."""

    region: str
    is_of_parts: bool
    mapped_count: int
    removed_count: int
    invented: set[int]
    extended: dict[int, int]
    shrunk: set[int]
    examined: list[Examined]
    on_removed: Mapping[Outline, set[int] | None]
    """Or those of the extended ones, in a trial of parts. None where the labels say that the place is to be ignored."""

    def findings(self) -> Iterator[tuple[Finding, bool]]:
        """Each that can be scored, and whether it is true."""
        truths: dict[Kind, Container[int]] = {
            Kind.GONE: self.invented,
            Kind.ADDED: self.extended,
            Kind.LOST: self.shrunk,
        }
        for finding in _findings(self.examined):
            if (removed := self.on_removed.get(finding.region, set())) is not None:
                yield (
                    finding,
                    bool(removed) if finding.kind is Kind.NEW else finding.region.number in truths[finding.kind],
                )

    def score(self, min_confidence: float, weights: Weights) -> Counter[str]:
        """A change counts as found only under its right tag. Any other that is reported is a false alarm."""
        counts = Counter({"mapped": self.mapped_count, "removed": self.removed_count})
        found = set()
        extensions = set()
        counts.update(invented=len(self.invented), extended=len(self.extended), shrunk=len(self.shrunk))
        for verdict in (each for tile in self.examined for each in judge(tile, min_confidence, weights=weights)):
            number = verdict.outline.number
            outcome = "false"
            if verdict.change is Change.NEW:
                found |= self.on_removed[verdict.outline] or set()
                outcome = "false" if self.on_removed[verdict.outline] == set() else ""
            elif verdict.change is Change.GONE and number in self.invented:
                outcome = "gone"
            elif verdict.added and number in self.extended:
                outcome = "added"
                extensions.add(self.extended[number])
            elif verdict.lost and number in self.shrunk:
                outcome = "lost"
            elif verdict.change is Change.OUTSIDE:
                outcome = "hidden" if number in self.invented and verdict.reason in _HIDDEN else "not judged"
            elif verdict.change is Change.UNCHANGED:
                outcome = ""
            counts.update([outcome, f"{outcome} {verdict.change.value}"])
        counts["as new" if self.is_of_parts else "new"] = len(found - extensions)
        return counts


def _findings(examined: Iterable[Examined]) -> Iterator[Finding]:
    for tile in examined:
        yield from tile.new
        yield from (finding for site in tile.sites for finding in site.findings)


def run_trial(image: Path, request: RasterRequest, evidence: Evidence, seed: int, *, parts: bool) -> Trial | None:
    made = outdated_map(image, seed, parts=parts)
    feedback = Feedback()
    if not made.geometries:
        return None
    rows = [Feature(*each) for each in enumerate(made.geometries)]
    mapped = read_polygons(Features("", made.grid.crs_wkt, rows), feedback)
    comparison = MapComparison(request, mapped, evidence, UpdateRules())
    examined = list(comparison.examine(comparison.align(feedback), feedback))
    truth = on_grid(made.truth, made.grid, evidence.grid)
    areas = np.bincount(truth.ravel())
    bounds = evidence.grid.bounds

    def removed_under(roof: Outline) -> set[int] | None:
        """Those that share half of the smaller of the two."""
        part = roof.window.intersection(bounds)
        shared = Counter(truth[part.slices_in(bounds)][roof.mask[part.slices_in(roof.window)]].tolist())
        missing = made.removed.union(made.extended.values())
        ids = {each for each in missing if each in shared and shared[each] >= min(roof.area_px, areas[each]) / 2}
        return None if not ids and shared[IGNORED] > roof.area_px / 2 else ids

    on_removed = {each.region: removed_under(each.region) for each in _findings(examined) if each.kind is Kind.NEW}
    return Trial(
        image.parent.name,
        parts,
        len(mapped.ids),
        len(made.removed),
        made.invented,
        made.extended,
        made.shrunk,
        examined,
        on_removed,
    )


def run_trials(network: Network, folder: Path, images: list[Path]) -> list[Trial]:
    """The network's answer for each scene is kept in `folder`, and taken from there if it is there already."""
    trials = []
    buildings: Counter[str] = Counter()
    for image in images:
        buildings[image.parent.name] += count_buildings(image)
    for image in images:
        request = RasterRequest(Source(str(image)))
        path = folder / f"{image.parent.name}_{image.stem}.tif"
        with Staging() as staging, open_and_fit(request, network, staging, Feedback(), announce=True) as opened:
            imagery, window, detector = opened
            if not path.exists():
                record_evidence(request, imagery, detector, str(path), Feedback()).close()
            maps = min(max(round(_ENOUGH_BUILDINGS / buildings[image.parent.name]), 1), _MAX_MAPS)
            with closing(Evidence(str(path), imagery, window)) as evidence:
                trials += [run_trial(image, request, evidence, seed, parts=False) for seed in range(maps)]
                trials.append(run_trial(image, request, evidence, 0, parts=True))
    return [trial for trial in trials if trial]


def fit_weights(trials: list[Trial]) -> Weights:
    """Logistic regression on the predictors that each kind has now. Large regions count for less than their size."""
    sizes: Counter[tuple[str, bool]] = Counter()
    fitted = {}
    for trial in trials:
        sizes[trial.region, trial.is_of_parts] += trial.mapped_count
    for kind, names in WEIGHTS.items():
        rows = [
            (
                [getattr(finding.predictors, name, 1.0) for name in names],
                is_true,
                (400 / sizes[trial.region, trial.is_of_parts]) ** 0.5,
            )
            for trial in trials
            for finding, is_true in trial.findings()
            if finding.kind is kind and (kind in (Kind.ADDED, Kind.LOST) or not trial.is_of_parts)
        ]
        predictors, truths, shares = map(np.array, zip(*rows))
        ridge = np.diag([0.001] + [0.1] * (len(names) - 1))
        weights = np.zeros(len(names))
        for _ in range(25):
            chances = expit(predictors @ weights)
            curvature = (predictors.T * shares * chances * (1 - chances)) @ predictors + ridge
            weights += np.linalg.solve(curvature, predictors.T @ (shares * (truths - chances)) - ridge @ weights)
        fitted[kind] = dict(zip(names, weights.round(2).tolist()))
    return fitted


def _totals(trials: list[Trial], min_confidence: float, weights: Mapping[str, Weights]) -> dict[str, Counter[str]]:
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for trial in trials:
        totals[trial.region].update(trial.score(min_confidence, weights[trial.region]))
    return totals


def _figures(counts: Counter[str]) -> np.ndarray:
    changes = counts["removed"] + counts["invented"]
    found = counts["new"] + counts["gone"]
    shares = [
        (counts["false"], counts["mapped"]),
        (found, changes),
        (found, changes - counts["hidden"]),
        (counts["new"], counts["removed"]),
        (counts["gone"], counts["invented"]),
        (counts["not judged"] + counts["hidden"], counts["mapped"]),
    ]
    return np.array([100 * part / max(whole, 1) for part, whole in shares])


def report(trials: list[Trial], weights: Mapping[str, Weights]) -> None:
    def line(name: object, figures: Iterable[float]) -> str:
        return f"{name!s:16}" + "".join(f"{each:12.1f}" for each in figures)

    def summaries(totals: dict[str, Counter[str]]) -> tuple[np.ndarray, np.ndarray]:
        return np.mean([*map(_figures, totals.values())], axis=0), _figures(sum(totals.values(), Counter()))

    default = UpdateRules().min_confidence
    whole = [trial for trial in trials if not trial.is_of_parts]
    columns = ("false /100", "found %", "if in view", "new %", "gone %", "not judged")
    print(f"{'':16}" + "".join(f"{name:>12}" for name in columns))
    totals = _totals(whole, default, weights)
    for region, counts in totals.items():
        print(line(region, _figures(counts)))
    print(*map(line, ("mean of regions", "pooled"), summaries(totals)), sep="\n")
    pooled = sum(totals.values(), Counter())
    print(f"{pooled['mapped']} mapped, {pooled['removed'] + pooled['invented']} changes. False alarms:", end=" ")
    print(*(f"{pooled[f'false {tag}']} {tag}" for tag in ("new", "gone", "changed")), sep=", ")
    print("Least confidence: false alarms, found, and found if in view, as the mean of regions and then pooled")
    for level in _CURVE:
        print(line(level, np.array(summaries(_totals(whole, level, weights)))[:, :3].ravel()))
    for level in (0.5, default, 0.05):
        parts = sum(_totals([trial for trial in trials if trial.is_of_parts], level, weights).values(), Counter())
        print(f"At {level}: of {parts['extended']} extensions, {parts['added']} are changed", end=" ")
        print(f"and {parts['as new']} new. Of {parts['shrunk']} lost wings, {parts['lost']} are changed.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("regions", nargs="*", help="all by default")
    parser.add_argument("--fit", action="store_true")
    parser.add_argument("--satellite", action="store_true", help="use the satellite scenes, on which nothing is fitted")
    parser.add_argument("--fast", action="store_true", help="use the small network")
    parser.add_argument("--model", default="", help="use this ONNX file")
    parser.add_argument("--keep", type=Path, help="a folder in which one network's answers are kept between runs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = options.keep or Path(name)
        folder.mkdir(parents=True, exist_ok=True)
        images = scenes(options.regions, SATELLITE if options.satellite else BENCH)
        trials = run_trials(Network(model=options.model, fast=options.fast), folder, images)
    regions = {trial.region for trial in trials}
    report(trials, dict.fromkeys(regions, WEIGHTS))
    if options.fit:
        print("\nEach region with weights from the others:")
        report(trials, {region: fit_weights([each for each in trials if each.region != region]) for region in regions})
        print("\nFrom all:", *(f"    {kind}: {weights}," for kind, weights in fit_weights(trials).items()), sep="\n")


if __name__ == "__main__":
    main()
