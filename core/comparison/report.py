"""A comparison of methods as a web page and as a table."""

from __future__ import annotations

from collections.abc import Mapping

from ..accuracy.markup import Markup, csv_text, emphasise, figure, page, table, tag
from ..accuracy.measures import MEASURES, UNDEFINED
from ..accuracy.pictures import FALSE, MISSED, NOT_ASSESSED, TRUE, colour_errors
from ..accuracy.report import as_on_the_ground, ground_size, legend, rules_note
from ..runtime.translation import tr, translatable
from .ranking import Comparison

_RANKING = {
    "IOU": translatable("IoU"),
    "PRECISION": translatable("Precision"),
    "RECALL": translatable("Recall"),
    "F_SCORE": translatable("F\N{NON-BREAKING HYPHEN}score"),
    "OVERALL_ACCURACY": translatable("Overall accuracy"),
    "KAPPA": translatable("Kappa"),
    "OBJECT_F1": translatable("Building F1"),
}
_TIME_NOTE = translatable(
    "Every method ran with its default settings. Times are by the clock, from opening the image to the last "
    "footprint; a method's first run on a computer also compiles its code."
)


def comparison_table(comparison: Comparison, titles: Mapping[str, str]) -> str:
    names = comparison.frame.result.name, comparison.frame.reference.name
    rows: list[list[object]] = [["rank", "method", "title", "seconds", *MEASURES, "problem", "image", "reference"]]
    for rank, entry in enumerate(comparison.ranked, 1):
        values = (UNDEFINED if value is None else value for value in entry.figures.values())
        rows.append([rank, entry.key, titles[entry.key], round(entry.seconds, 3), *values, "", *names])
    for key, reason in comparison.failures.items():
        rows.append(["", key, titles[key], "", *[""] * len(MEASURES), reason, *names])
    return csv_text(rows)


def comparison_report(comparison: Comparison, titles: Mapping[str, str]) -> str:
    frame = comparison.frame
    failures = table((), ((titles[key], reason) for key, reason in comparison.failures.items()))
    return page(
        tr("Comparison of methods"),
        emphasise(
            translatable("Image {image} against reference {reference}."),
            image=frame.result.name,
            reference=frame.reference.name,
        ),
        *(tag("p", note, css="warning") for note in frame.notes),
        tag("h2", tr("Ranked by IoU")),
        _ranking(comparison, titles),
        tag("p", tr(_TIME_NOTE), css="note"),
        *((tag("h2", tr("Could not run")), failures) if comparison.failures else ()),
        tag("h2", tr("Where the errors are")),
        legend((TRUE, FALSE, MISSED, NOT_ASSESSED)),
        tag("div", *_gallery(comparison, titles), css="pictures gallery"),
        tag("h2", tr("Every measure")),
        _every_measure(comparison),
        tag("h2", tr("Rules")),
        rules_note(frame, comparison.rules),
    )


def _ranking(comparison: Comparison, titles: Mapping[str, str]) -> Markup:
    best = {name: max((entry.figures[name] or 0 for entry in comparison.ranked), default=0) for name in _RANKING}
    rows = []
    for rank, entry in enumerate(comparison.ranked, 1):
        texts = {name: MEASURES[name].text(entry.figures[name]) for name in _RANKING}
        cells = (tag("b", text) if entry.figures[name] == best[name] > 0 else text for name, text in texts.items())
        rows.append((str(rank), titles[entry.key], *cells, f"{entry.seconds:,.1f} s"))
    return table(
        (tr("Rank"), tr("Method"), *map(tr, _RANKING.values()), tr("Time")), rows, numbers=range(2, len(_RANKING) + 3)
    )


def _gallery(comparison: Comparison, titles: Mapping[str, str]) -> list[Markup]:
    grid = comparison.frame.grid
    part = tr("The image") if comparison.pictured == grid.bounds else tr("Part of the image")
    pictures = [(comparison.image, f"{part}, {ground_size(grid, comparison.pictured)}")]
    for rank, entry in enumerate(comparison.ranked, 1):
        pictures.append((colour_errors(entry.classes, comparison.image), f"{rank}. {titles[entry.key]}"))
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
    header = (
        tr("Measure"),
        *(f"{rank}.\N{NO-BREAK SPACE}{entry.key.removeprefix('extract')}" for rank, entry in enumerate(entries, 1)),
    )
    return table(header, rows, numbers=range(1, len(header)))
