"""The figures that an assessment reports. Their names are Processing outputs and table rows, so they are public."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from ...runtime.translation import tr, translatable
from .confusion import Confusion, ratio
from .matching import SIZE_CLASSES_M2, Matching, Overlaps, found_by_size, share_mostly_covered

Figures = dict[str, "float | None"]
"""By the measure's name. None is a ratio with an empty denominator."""

UNDEFINED = translatable("undefined")


class Unit(Enum):
    """What a figure is measured in. The values are written in the table."""

    FRACTION = "fraction"
    COUNT = "count"
    METRES = "m"
    SQUARE_METRES = "m²"
    DEGREES = "degrees"


@dataclass(frozen=True)
class Measure:
    """`label` and `meaning` are English, and collected for translators."""

    name: str
    label: str
    meaning: str
    unit: Unit = Unit.FRACTION

    def text(self, value: float | None) -> str:
        """A value as the user reads it: rounded, and with its unit."""
        if value is None:
            return tr(UNDEFINED)
        templates = {
            Unit.FRACTION: "{:.3f}",
            Unit.COUNT: "{:,}",
            Unit.METRES: "{:.2f} m",
            Unit.SQUARE_METRES: "{:,.0f} m²",
            Unit.DEGREES: "{:.1f}°",
        }
        return templates[self.unit].format(value)


def _size_measure(low: float, high: float) -> Measure:
    name, sizes = f"RECALL_{low}_TO_{high}", f"of {low} to {high} m²"
    if low == 0:
        name, sizes = f"RECALL_UNDER_{high}", f"under {high} m²"
    elif math.isinf(high):
        name, sizes = f"RECALL_FROM_{low}", f"of {low} m² or more"
    return Measure(name, f"Recall, buildings {sizes}", f"The share of reference buildings {sizes} that have a match.")


# fmt: off
BY_AREA = (
    Measure("IOU", "Intersection over union (IoU)",
            "The area that both layers call building, over the area that either does."),
    Measure("PRECISION", "Precision", "The share of the result's building area that is building in the reference."),
    Measure("RECALL", "Recall", "The share of the reference's building area that the result found."),
    Measure("F_SCORE", "F-score", "The harmonic mean of precision and recall."),
    Measure("OVERALL_ACCURACY", "Overall accuracy",
            "The share of all pixels on which the layers agree. Open ground alone makes it high."),
    Measure("KAPPA", "Kappa", "Agreement beyond chance: 1 is perfect, 0 is no better than chance."),
    Measure("QUANTITY_DISAGREEMENT", "Quantity disagreement",
            "The share of all pixels that is wrong because the result has too much or too little building."),
    Measure("ALLOCATION_DISAGREEMENT", "Allocation disagreement",
            "The share of all pixels that is wrong because building lies in the wrong place."),
    Measure("ASSESSED_AREA", "Assessed area", "The ground on which the layers were compared.", Unit.SQUARE_METRES),
)
CONFUSION = (
    Measure("TRUE_POSITIVES", "True building pixels", "Building in both layers.", Unit.COUNT),
    Measure("FALSE_POSITIVES", "False building pixels", "Building in the result only.", Unit.COUNT),
    Measure("FALSE_NEGATIVES", "Missed building pixels", "Building in the reference only.", Unit.COUNT),
    Measure("TRUE_NEGATIVES", "True ground pixels", "Building in neither layer.", Unit.COUNT),
    Measure("USERS_ACCURACY", "User's accuracy, building",
            "How often a building pixel of the result is right: the same as precision."),
    Measure("PRODUCERS_ACCURACY", "Producer's accuracy, building",
            "How often a building pixel of the reference was found: the same as recall."),
    Measure("USERS_ACCURACY_GROUND", "User's accuracy, ground", "How often a ground pixel of the result is right."),
    Measure("PRODUCERS_ACCURACY_GROUND", "Producer's accuracy, ground",
            "How often a ground pixel of the reference was left as ground."),
)
BY_BUILDING = (
    Measure("OBJECT_F1", "Per-building F1", "The harmonic mean of per-building precision and recall."),
    Measure("OBJECT_PRECISION", "Per-building precision", "The share of the result's buildings that have a match."),
    Measure("OBJECT_RECALL", "Per-building recall", "The share of the reference's buildings that have a match."),
    Measure("MATCHED_COUNT", "Matched buildings",
            "One-to-one pairs of a result and a reference building whose IoU is above the threshold.", Unit.COUNT),
    Measure("FALSE_COUNT", "False buildings", "Buildings of the result that have no match.", Unit.COUNT),
    Measure("MISSED_COUNT", "Missed buildings", "Buildings of the reference that have no match.", Unit.COUNT),
    Measure("DETECTION_RATE", "Detection rate (correctness)",
            "The share of the result's buildings that lie mostly on reference buildings, matched or not."),
    Measure("COMPLETENESS", "Completeness",
            "The share of the reference's buildings that the result mostly covers, matched or not."),
    Measure("COMMISSION", "Commission error", "1 minus the detection rate: detections that are mostly no building."),
    Measure("OMISSION", "Omission error", "1 minus completeness: buildings that were mostly overlooked."),
)
BY_OUTLINE = (
    Measure("BOUNDARY_IOU", "Boundary IoU", "The IoU of a narrow band just inside the outlines of both layers."),
    Measure("POLIS", "PoLiS distance",
            "How far the corners of matched buildings lie from each other's outline, on average.", Unit.METRES),
    Measure("ORIENTATION_ERROR", "Orientation error",
            "The mean angle between the walls of matched buildings, from 0 to 45 degrees.", Unit.DEGREES),
)
# fmt: on
BY_SIZE = tuple(map(_size_measure, SIZE_CLASSES_M2, SIZE_CLASSES_M2[1:]))
MEASURES = {measure.name: measure for measure in (*BY_AREA, *CONFUSION, *BY_BUILDING, *BY_OUTLINE, *BY_SIZE)}


def pixel_figures(matrix: np.ndarray) -> dict[str, float]:
    """Of a confusion matrix whose classes are ground and building."""
    measured = Confusion(matrix)
    return {
        "IOU": measured.iou[1],
        "PRECISION": measured.users_accuracy[1],
        "RECALL": measured.producers_accuracy[1],
        "F_SCORE": measured.f_score[1],
        "OVERALL_ACCURACY": measured.overall_accuracy,
        "KAPPA": measured.kappa,
        "QUANTITY_DISAGREEMENT": measured.quantity_disagreement,
        "ALLOCATION_DISAGREEMENT": measured.allocation_disagreement,
        "TRUE_POSITIVES": matrix[1, 1],
        "FALSE_POSITIVES": matrix[1, 0],
        "FALSE_NEGATIVES": matrix[0, 1],
        "TRUE_NEGATIVES": matrix[0, 0],
        "USERS_ACCURACY": measured.users_accuracy[1],
        "PRODUCERS_ACCURACY": measured.producers_accuracy[1],
        "USERS_ACCURACY_GROUND": measured.users_accuracy[0],
        "PRODUCERS_ACCURACY_GROUND": measured.producers_accuracy[0],
    }


def building_figures(overlaps: Overlaps, matching: Matching, *, min_area_m2: float = 0.0) -> dict[str, float]:
    """The measures `BY_BUILDING` and `BY_SIZE`, with NaN for an undefined ratio."""
    matched, false, missed = len(matching.matched), len(matching.false), len(matching.missed)
    correctness = share_mostly_covered(overlaps.result, min_area_m2=min_area_m2)
    completeness = share_mostly_covered(overlaps.reference, min_area_m2=min_area_m2)
    recalls = ratio(*found_by_size(matching, overlaps.reference))
    return {
        "OBJECT_F1": ratio(2 * matched, 2 * matched + false + missed),
        "OBJECT_PRECISION": ratio(matched, matched + false),
        "OBJECT_RECALL": ratio(matched, matched + missed),
        "MATCHED_COUNT": matched,
        "FALSE_COUNT": false,
        "MISSED_COUNT": missed,
        "DETECTION_RATE": correctness,
        "COMPLETENESS": completeness,
        "COMMISSION": 1 - correctness,
        "OMISSION": 1 - completeness,
        **{measure.name: recall for measure, recall in zip(BY_SIZE, recalls)},
    }


def as_figures(values: dict[str, float]) -> Figures:
    """Plain Python numbers in the order of `MEASURES`, with None for NaN."""
    return {
        name: None if math.isnan(values[name]) else (int if measure.unit is Unit.COUNT else float)(values[name])
        for name, measure in MEASURES.items()
    }
