"""A comparison of methods as a web page and as a table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from ...reports.markup import Markup, csv_text, emphasise, figure, page, table, tag
from ...reports.pictures import FALSE, GROUND, MISSED, NOT_ASSESSED, REFERENCE, TRUE, Plate, colour_errors
from ...runtime.translation import tr, translatable
from ...runtime.version import __version__
from .experiments import PAPERS_MEASURES, Contender, Experiment, citations
from .line_counts import LineCounts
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


def comparison_table(comparison: Comparison) -> str:
    """CSV with a row for each method, best first."""
    counted = LineCounts._fields if _has_line_counts(comparison) else ()
    header = ["rank", "method", "title", "seconds", *MEASURES, "problem", "image", "reference", "parameters", "version"]

    def described(each: Contender) -> dict[str, object]:
        return {
            "method": each.identifier,
            "title": each.title,
            "image": comparison.frame.result.name,
            "reference": comparison.frame.reference.name,
            "parameters": " ".join(f"{name}={value}" for name, value in each.parameters.items()),
            "version": __version__,
        }

    rows = []
    for rank, entry in enumerate(comparison.ranked, 1):
        figures = {name: UNDEFINED if value is None else value for name, value in entry.figures.items()}
        counts = entry.line_counts._asdict() if entry.line_counts else {}
        rows.append(
            {**described(entry.contender), "rank": rank, "seconds": round(entry.seconds, 3), **figures, **counts}
        )
    rows += [{**described(each), "problem": reason} for each, reason in comparison.failures.items()]
    header += counted
    return csv_text([header, *([row.get(column, "") for column in header] for row in rows)])


def comparison_report(comparison: Comparison, experiment: Experiment, warnings: Iterable[str]) -> str:
    """A web page with all the run's `warnings`. For a paper's experiment its first table is that paper's."""
    frame = comparison.frame
    is_of_buildings = experiment is not Experiment.SHADOWS
    parts = [
        emphasise(
            translatable("Image {image} against reference {reference}, with Rooftrace {version}."),
            image=frame.result.name,
            reference=frame.reference.name,
            version=__version__,
        ),
        *(_warning(comparison, message) for message in dict.fromkeys(warnings)),
    ]
    if experiment in PAPERS_MEASURES:
        labels = {name: MEASURES[name].label for name in PAPERS_MEASURES[experiment]}
        columns = labels if is_of_buildings else {**labels, **_SHADOW_LABELS}
        parts += tag("h2", tr(experiment.value)), _ranking(comparison, columns)
    if _has_line_counts(comparison):
        parts += tag("h2", tr("Lines and time, as in the paper's Table 5.2")), _line_counts(comparison)
    if is_of_buildings:
        parts += tag("h2", tr("Ranked by IoU")), _ranking(comparison, _RANKING)
    parts.append(
        tag(
            "p",
            tr(
                "Every method ran with its variant's settings and those that you gave. "
                "Times are by the clock, from opening the image to the last footprint; "
                "a method's first run on a computer also compiles its code."
            ),
            css="note",
        )
    )
    if comparison.failures:
        failures = ((each.title, reason) for each, reason in comparison.failures.items())
        parts += tag("h2", tr("Could not run")), table((), failures)
    plate = comparison_plate(comparison)
    pictures = (figure(picture, caption, photograph=True) for caption, picture in plate.panels)
    parts += tag("h2", tr("Where the errors are")), legend(plate.legend), tag("div", *pictures, css="pictures gallery")
    if is_of_buildings:
        parts += tag("h2", tr("Every measure")), _every_measure(comparison)
        parts += tag("h2", tr("Rules")), rules_note(frame, comparison.rules)
    if papers := citations(entry.contender for entry in comparison.ranked):
        parts += tag("h2", tr("The papers")), tag("ul", *(tag("li", paper) for paper in papers))
    return page(tr("Comparison of methods"), *parts)


def comparison_plate(comparison: Comparison, *, with_reference: bool = False) -> Plate:
    """The image, the reference if it is asked for, and each method's errors, best first."""
    grid = comparison.frame.grid
    part = tr("The image") if comparison.pictured == grid.bounds else tr("Part of the image")
    panels = [(f"{part}, {ground_size(grid, comparison.pictured)}", comparison.image)]
    shown = [TRUE, FALSE, MISSED]
    if with_reference and comparison.ranked:
        # Every method's errors tell the same reference.
        classes = comparison.ranked[0].classes.copy()
        classes[classes == FALSE.value] = GROUND.value
        classes[np.isin(classes, (TRUE.value, MISSED.value))] = REFERENCE.value
        panels.append((tr(REFERENCE.label), colour_errors(classes, comparison.image)))
        shown.insert(0, REFERENCE)
    panels += [(entry.contender.title, colour_errors(entry.classes, comparison.image)) for entry in comparison.ranked]
    if any((entry.classes == NOT_ASSESSED.value).any() for entry in comparison.ranked):
        shown.append(NOT_ASSESSED)
    width_m = grid.pixel_sides_m()[1] * comparison.pictured.shape[1]
    return Plate([(caption, as_on_the_ground(picture, grid)) for caption, picture in panels], tuple(shown), width_m)


def _warning(comparison: Comparison, message: str) -> Markup:
    """It names the methods that gave it, unless all of several did."""
    titles = [each.title for each, messages in comparison.warnings.items() if message in messages]
    if not titles or len(titles) == len(comparison.warnings) > 1:
        return tag("p", message, css="warning")
    return tag("p", tag("b", f"{'; '.join(titles)}: "), message, css="warning")


def _has_line_counts(comparison: Comparison) -> bool:
    return any(entry.line_counts for entry in comparison.ranked)


def _line_counts(comparison: Comparison) -> Markup:
    header = tr("Method"), tr("Lines"), tr("Lines after linking"), tr("Time of EDLines"), tr("Total time")
    rows = [
        (
            entry.contender.title,
            f"{counts.lines:,}",
            f"{counts.linked_lines:,}",
            f"{counts.edlines_seconds:,.3f} s",
            f"{entry.seconds:,.1f} s",
        )
        for entry in comparison.ranked
        if (counts := entry.line_counts)
    ]
    return table(header, rows, numbers=range(1, len(header)))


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


def _every_measure(comparison: Comparison) -> Markup:
    entries = comparison.ranked
    rows = (
        (
            tag("div", tr(measure.label), tag("div", tr(measure.meaning), css="note small")),
            *(measure.text(entry.figures[name]) for entry in entries),
        )
        for name, measure in MEASURES.items()
    )
    names = (entry.contender.name.replace("_", " ") for entry in entries)
    header = tr("Measure"), *(f"{rank}.\N{NO-BREAK SPACE}{name}" for rank, name in enumerate(names, 1))
    return table(header, rows, numbers=range(1, len(header)))
