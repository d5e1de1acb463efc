"""An assessment as a web page and as a table."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...io.grid import Grid
from ...reports.markup import Markup, csv_text, emphasise, figure, key, page, table, tag
from ...reports.pictures import ERROR_CLASSES, PICTURE_PX, ErrorClass, colour_errors
from ...runtime.translation import tr, translatable
from ...tiles.window import Window
from .assessment import Assessment
from .frame import Frame
from .matching import SIZE_CLASSES_M2, found_by_size
from .measures import BY_AREA, BY_BUILDING, BY_OUTLINE, BY_SIZE, CONFUSION, MEASURES, UNDEFINED, Figures, Measure
from .rules import Rules

_HEADLINE = ("IOU", "F_SCORE", "OBJECT_F1", "POLIS")


def assessment_table(assessment: Assessment) -> str:
    """CSV with a row for each figure."""
    names = assessment.frame.result.name, assessment.frame.reference.name
    rows = [
        (name, UNDEFINED if value is None else value, MEASURES[name].unit.value, MEASURES[name].label, *names)
        for name, value in assessment.figures.items()
    ]
    return csv_text([("measure", "value", "unit", "label", "result", "reference"), *rows])


def assessment_report(assessment: Assessment) -> str:
    """HTML with the pictures inside it."""
    frame, figures = assessment.frame, assessment.figures
    headline = (
        tag("div", tag("b", MEASURES[name].text(figures[name])), tr(MEASURES[name].label)) for name in _HEADLINE
    )
    return page(
        tr("Accuracy assessment"),
        emphasise(
            translatable("Result {result} against reference {reference}."),
            result=frame.result.name,
            reference=frame.reference.name,
        ),
        *(tag("p", note, css="warning") for note in frame.notes),
        tag("div", *headline, css="headline"),
        tag("h2", tr("Where the errors are")),
        legend(ERROR_CLASSES),
        tag("div", *_pictures(assessment), css="pictures"),
        tag("h2", tr("By area")),
        _explained(BY_AREA, figures),
        tag("h2", tr("Confusion matrix")),
        *_confusion(figures),
        tag("h2", tr("By building")),
        _explained(BY_BUILDING, figures),
        tag("h2", tr("Outlines")),
        _explained(BY_OUTLINE, figures),
        tag("h2", tr("Recall by building size")),
        tag("p", tr("The share of the reference's buildings of each size that have a match."), css="note"),
        _by_size(assessment),
        tag("h2", tr("Rules")),
        rules_note(frame, assessment.rules),
    )


def legend(classes: Iterable[ErrorClass]) -> Markup:
    """A line of swatches and their labels."""
    return tag("p", *(key(each.colour, tr(each.label)) for each in classes))


def rules_note(frame: Frame, rules: Rules) -> Markup:
    """A paragraph that says how the figures were counted."""
    if frame.is_raster:
        overlap = tr("The overlap of two buildings is measured in those pixels.")
    else:
        overlap = tr("The overlap of two buildings is measured exactly, on the polygons.")
    sentences = (
        tr("Pixels are {size:.3g} m wide.", size=frame.grid.pixel_m()),
        overlap,
        tr("They match if their IoU is above {iou:g}.", iou=rules.min_iou),
        tr("Buildings under {area:g} m² are not counted.", area=rules.min_area_m2) if rules.min_area_m2 else "",
        tr("The boundary band is {width:g} m wide, to the nearest pixel.", width=rules.boundary_m),
        tr("A ratio with nothing to divide by is undefined."),
    )
    return tag("p", " ".join(filter(None, sentences)), css="note")


def ground_size(grid: Grid, window: Window) -> str:
    """Its width and height in metres, as text."""
    height_m, width_m = np.multiply(grid.pixel_sides_m(), window.shape)
    return tr("{width:,.0f} by {height:,.0f} m", width=width_m, height=height_m)


def as_on_the_ground(picture: np.ndarray, grid: Grid) -> np.ndarray:
    """With square pixels, not mirrored, and enlarged here, because a browser would blur it."""
    sides = np.multiply(grid.pixel_sides_m(), picture.shape[:2])
    rows, columns = np.maximum(np.rint(sides * PICTURE_PX / sides.max()), 1).astype(int).tolist()
    upright = picture[::-1] if np.linalg.det(grid.axes) > 0 else picture
    return upright[np.arange(rows) * picture.shape[0] // rows][:, np.arange(columns) * picture.shape[1] // columns]


def _pictures(assessment: Assessment) -> list[Markup]:
    grid, overview = assessment.frame.grid, assessment.overview
    views = [(tr("The whole area"), overview.bounds, overview.classes)]
    if overview.close_up:
        views.append((tr("The part with the most errors"), *overview.close_up))
    return [
        figure(as_on_the_ground(colour_errors(classes), grid), f"{title}, {ground_size(grid, window)}")
        for title, window, classes in views
    ]


def _explained(measures: Iterable[Measure], figures: Figures) -> Markup:
    rows = (
        (tr(each.label), tag("b", each.text(figures[each.name])), tag("span", tr(each.meaning), css="note"))
        for each in measures
    )
    return table((), rows, numbers=[1], css="explained")


def _confusion(figures: Figures) -> list[Markup]:
    true, false, missed, ground = (each.text(figures[each.name]) for each in CONFUSION[:4])
    rows = [(tr("Result: building"), true, false), (tr("Result: ground"), missed, ground)]
    matrix = table((tr("Pixels"), tr("Reference: building"), tr("Reference: ground")), rows, numbers=[1, 2])
    return [matrix, _explained(CONFUSION[4:], figures)]


def _by_size(assessment: Assessment) -> Markup:
    rows = []
    sizes = map(_size_class, SIZE_CLASSES_M2, SIZE_CLASSES_M2[1:])
    counts = found_by_size(assessment.matching, assessment.overlaps.reference)
    for size, measure, found, total in zip(sizes, BY_SIZE, *counts):
        recall = assessment.figures[measure.name]
        bar = "" if recall is None else tag("div", tag("div", style=f"width:{recall:.1%}"), css="bar")
        rows.append((size, tr("{count:,} of {total:,}", count=found, total=total), measure.text(recall), bar))
    return table((tr("Size"), tr("Matched"), tr("Recall"), ""), rows, numbers=[1, 2])


def _size_class(low: float, high: float) -> str:
    if low == 0:
        return tr("Buildings under {high} m²", high=high)
    if np.isinf(high):
        return tr("Buildings of {low} m² or more", low=low)
    return tr("Buildings of {low} to {high} m²", low=low, high=high)
