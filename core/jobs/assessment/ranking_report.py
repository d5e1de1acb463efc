"""A comparison of methods as a web page and as a table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from ...reports.markup import Markup, csv_text, emphasise, figure, page, table, tag
from ...reports.pictures import FALSE, MISSED, NOT_ASSESSED, TRUE, colour_errors
from ...runtime.translation import tr, translatable
from .experiments import PAPERS_MEASURES, Contender, Experiment
from .measures import MEASURES, UNDEFINED
from .ranking import Comparison
from .report import as_on_the_ground, ground_size, legend, rules_note

_RANKING = {
    "IOU": translatable("IoU"),
    "PRECISION": translatable("Precision"),
    "RECALL": translatable("Recall"),
    "F_SCORE": translatable("F\N{NON-BREAKING HYPHEN}score"),
    "OVERALL_ACCURACY": translatable("Overall accuracy"),
    "KAPPA": translatable("Kappa"),
    "OBJECT_F1": translatable("Building F1"),
}
_SHADOW_LABELS = {
    "USERS_ACCURACY": translatable("User's accuracy, shadow"),
    "PRODUCERS_ACCURACY": translatable("Producer's accuracy, shadow"),
}
_LOWER_IS_BETTER = ("QUANTITY_DISAGREEMENT", "ALLOCATION_DISAGREEMENT")
_TIME_NOTE = translatable(
    "Every method ran with its variant's settings and those that you gave. Times are by the clock, from opening the "
    "image to the last footprint; a method's first run on a computer also compiles its code."
)


def comparison_table(comparison: Comparison) -> str:
    """CSV with a row for each method, best first."""
    names = comparison.frame.result.name, comparison.frame.reference.name

    def row(rank: object, each: Contender, figures: Iterable[object], problem: str) -> list[object]:
        parameters = " ".join(f"{name}={value}" for name, value in each.parameters.items())
        return [rank, each.identifier, each.title, *figures, problem, *names, parameters]

    rows: list[list[object]] = [
        ["rank", "method", "title", "seconds", *MEASURES, "problem", "image", "reference", "parameters"]
    ]
    for rank, entry in enumerate(comparison.ranked, 1):
        values = (UNDEFINED if value is None else value for value in entry.figures.values())
        rows.append(row(rank, entry.contender, [round(entry.seconds, 3), *values], ""))
    rows += [row("", each, [""] * (1 + len(MEASURES)), reason) for each, reason in comparison.failures.items()]
    return csv_text(rows)


def comparison_report(comparison: Comparison, experiment: Experiment) -> str:
    """A web page. For a paper's experiment it begins with that paper's table."""
    frame, is_of_buildings = comparison.frame, experiment is not Experiment.SHADOWS
    parts = [
        emphasise(
            translatable("Image {image} against reference {reference}."),
            image=frame.result.name,
            reference=frame.reference.name,
        ),
        *(tag("p", note, css="warning") for note in frame.notes),
    ]
    if experiment in PAPERS_MEASURES:
        labels = {name: MEASURES[name].label for name in PAPERS_MEASURES[experiment]}
        columns = labels if is_of_buildings else {**labels, **_SHADOW_LABELS}
        parts += tag("h2", tr(experiment.value)), _ranking(comparison, columns)
    if is_of_buildings:
        parts += tag("h2", tr("Ranked by IoU")), _ranking(comparison, _RANKING)
    parts.append(tag("p", tr(_TIME_NOTE), css="note"))
    if comparison.failures:
        failures = ((each.title, reason) for each, reason in comparison.failures.items())
        parts += tag("h2", tr("Could not run")), table((), failures)
    parts += tag("h2", tr("Where the errors are")), legend((TRUE, FALSE, MISSED, NOT_ASSESSED))
    parts.append(tag("div", *_gallery(comparison), css="pictures gallery"))
    if is_of_buildings:
        parts += tag("h2", tr("Every measure")), _every_measure(comparison)
        parts += tag("h2", tr("Rules")), rules_note(frame, comparison.rules)
    return page(tr("Comparison of methods"), *parts)


def _ranking(comparison: Comparison, columns: Mapping[str, str]) -> Markup:
    """The measures `columns`, under their labels, with the best of each in bold."""

    def cell(name: str, value: float | None) -> str:
        known = [each for entry in comparison.ranked if (each := entry.figures[name]) is not None]
        is_best = value == min(known, default=0) if name in _LOWER_IS_BETTER else value == max(known, default=0) > 0
        return tag("b", MEASURES[name].text(value)) if is_best else MEASURES[name].text(value)

    rows = []
    for rank, entry in enumerate(comparison.ranked, 1):
        cells = (cell(name, entry.figures[name]) for name in columns)
        rows.append((str(rank), entry.contender.title, *cells, f"{entry.seconds:,.1f} s"))
    header = tr("Rank"), tr("Method"), *map(tr, columns.values()), tr("Time")
    return table(header, rows, numbers=range(2, len(header)))


def _gallery(comparison: Comparison) -> list[Markup]:
    grid = comparison.frame.grid
    part = tr("The image") if comparison.pictured == grid.bounds else tr("Part of the image")
    pictures = [(comparison.image, f"{part}, {ground_size(grid, comparison.pictured)}")]
    for rank, entry in enumerate(comparison.ranked, 1):
        pictures.append((colour_errors(entry.classes, comparison.image), f"{rank}. {entry.contender.title}"))
    return [figure(as_on_the_ground(picture, grid), caption, photograph=True) for picture, caption in pictures]


def _every_measure(comparison: Comparison) -> Markup:
    entries = comparison.ranked
    rows = (
        (
            tag("div", tr(measure.label), tag("div", tr(measure.meaning), css="note small")),
            *(measure.text(entry.figures[name]) for entry in entries),
        )
        for name, measure in MEASURES.items()
    )
    names = (entry.contender.identifier.removeprefix("extract") for entry in entries)
    header = tr("Measure"), *(f"{rank}.\N{NO-BREAK SPACE}{name}" for rank, name in enumerate(names, 1))
    return table(header, rows, numbers=range(1, len(header)))
