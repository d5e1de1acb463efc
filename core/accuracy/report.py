"""An assessment as a web page and as a table."""

from __future__ import annotations

from collections.abc import Iterable

import cv2
import numpy as np

from ..io.grid import Grid
from ..window import Window
from .assessment import Assessment
from .frame import Frame
from .markup import Markup, csv_text, figure, page, table, tag
from .matching import found_by_size
from .measures import BY_AREA, BY_BUILDING, BY_OUTLINE, BY_SIZE, CONFUSION, MEASURES, UNDEFINED, Figures, Measure
from .pictures import ERROR_CLASSES, PICTURE_PX, ErrorClass, coloured
from .rules import Rules

_HEADLINE = ("IOU", "F_SCORE", "OBJECT_F1", "POLIS")


def assessment_table(assessment: Assessment) -> str:
    names = assessment.frame.result.name, assessment.frame.reference.name
    rows = [
        (name, UNDEFINED if value is None else value, MEASURES[name].unit.value, MEASURES[name].label, *names)
        for name, value in assessment.figures.items()
    ]
    return csv_text([("measure", "value", "unit", "label", "result", "reference"), *rows])


def assessment_report(assessment: Assessment) -> str:
    frame, figures = assessment.frame, assessment.figures
    headline = (tag("div", tag("b", MEASURES[name].text(figures[name])), MEASURES[name].label) for name in _HEADLINE)
    return page(
        "Accuracy assessment",
        tag("p", "Result ", tag("b", frame.result.name), " against reference ", tag("b", frame.reference.name), "."),
        *(tag("p", note, css="warning") for note in frame.notes),
        tag("div", *headline, css="headline"),
        tag("h2", "Where the errors are"),
        legend(ERROR_CLASSES),
        tag("div", *_pictures(assessment), css="pictures"),
        tag("h2", "By area"),
        _explained(BY_AREA, figures),
        tag("h2", "Confusion matrix"),
        *_confusion(figures),
        tag("h2", "By building"),
        _explained(BY_BUILDING, figures),
        tag("h2", "Outlines"),
        _explained(BY_OUTLINE, figures),
        tag("h2", "Recall by building size"),
        tag("p", "The share of the reference's buildings of each size that have a match.", css="note"),
        _by_size(assessment),
        tag("h2", "Rules"),
        rules_note(frame, assessment.rules),
    )


def legend(classes: Iterable[ErrorClass]) -> Markup:
    swatches = ((tag("span", css="swatch", style=f"background:{each.colour}"), each.label) for each in classes)
    return tag("p", *(tag("span", *swatch, css="key") for swatch in swatches))


def rules_note(frame: Frame, rules: Rules) -> Markup:
    overlap = "in those pixels" if frame.is_raster else "exactly, on the polygons"
    small = f" Buildings under {rules.min_area_m2:g} m² are not counted." if rules.min_area_m2 else ""
    return tag(
        "p",
        f"Pixels are {frame.grid.pixel_m():.3g} m wide. The overlap of two buildings is measured {overlap}, and they "
        f"match if their IoU is above {rules.min_iou:g}.{small} The boundary band is {rules.boundary_m:g} m wide, to "
        f"the nearest pixel. A ratio with nothing to divide by is {UNDEFINED}.",
        css="note",
    )


def ground_size(grid: Grid, window: Window) -> str:
    height_m, width_m = np.multiply(grid.pixel_sides_m(), window.shape)
    return f"{width_m:,.0f} by {height_m:,.0f} m"


def as_on_the_ground(picture: np.ndarray, grid: Grid) -> np.ndarray:
    """With square pixels, not mirrored, and enlarged here, because a browser would blur it."""
    sides = np.multiply(grid.pixel_sides_m(), picture.shape[:2])
    rows, columns = np.maximum(np.rint(sides * PICTURE_PX / sides.max()), 1).astype(int).tolist()
    upright = picture[::-1] if np.linalg.det(grid.axes) > 0 else picture
    return cv2.resize(upright, (columns, rows), interpolation=cv2.INTER_NEAREST)


def _pictures(assessment: Assessment) -> list[Markup]:
    grid, overview = assessment.frame.grid, assessment.overview
    views = [("The whole area", overview.bounds, overview.classes)]
    if overview.close_up:
        views.append(("The part with the most errors", *overview.close_up))
    return [
        figure(as_on_the_ground(coloured(classes), grid), f"{title}, {ground_size(grid, window)}")
        for title, window, classes in views
    ]


def _explained(measures: Iterable[Measure], figures: Figures) -> Markup:
    rows = (
        (each.label, tag("b", each.text(figures[each.name])), tag("span", each.meaning, css="note"))
        for each in measures
    )
    return table((), rows, numbers=[1], css="explained")


def _confusion(figures: Figures) -> list[Markup]:
    true, false, missed, ground = (each.text(figures[each.name]) for each in CONFUSION[:4])
    rows = [("Result: building", true, false), ("Result: ground", missed, ground)]
    matrix = table(("Pixels", "Reference: building", "Reference: ground"), rows, numbers=[1, 2])
    return [matrix, _explained(CONFUSION[4:], figures)]


def _by_size(assessment: Assessment) -> Markup:
    rows = []
    for measure, found, total in zip(BY_SIZE, *found_by_size(assessment.matching, assessment.overlaps.reference)):
        recall = assessment.figures[measure.name]
        bar = "" if recall is None else tag("div", tag("div", style=f"width:{recall:.1%}"), css="bar")
        rows.append(
            (measure.label.removeprefix("Recall, ").capitalize(), f"{found:,} of {total:,}", measure.text(recall), bar)
        )
    return table(("Size", "Matched", "Recall", ""), rows, numbers=[1, 2])
