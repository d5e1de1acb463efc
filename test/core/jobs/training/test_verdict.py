import pytest

from rooftrace.core.jobs.training.scoring import Score
from rooftrace.core.jobs.training.survey import Survey
from rooftrace.core.jobs.training.verdict import Verdict


def verdict_on(buildings, iou, f1):
    """From an IoU of 0.8 and an F1 of 0.9."""

    def score(iou, f1):
        matched = round(f1 * buildings)
        return Score(iou, 1, matched, buildings - matched, buildings - matched)

    return Verdict(
        score(0.8, 0.9), score(iou, f1), 4 * buildings, 20, buildings, 5, 0.5, 0.3, Survey(None, False, 0, 0)
    )


@pytest.mark.parametrize(
    ("buildings", "iou", "f1", "improved"),
    [
        (40, 0.8, 0.9, False),
        (40, 0.82, 0.9, True),
        (40, 0.8, 0.95, True),
        (40, 0.83, 0.85, True),
        (400, 0.83, 0.85, False),
        (400, 0.78, 1.0, False),
    ],
)
def test_f1_counts_for_more_the_more_buildings_are_kept_back(buildings, iou, f1, improved):
    assert verdict_on(buildings, iou, f1).improved is improved


def test_a_fall_in_f1_and_a_small_sample_are_not_passed_over():
    assert verdict_on(40, 0.83, 0.95).cautions() == []
    assert "F1 fell" in verdict_on(40, 0.83, 0.85).cautions()[0]
    assert "only 20 buildings" in verdict_on(20, 0.83, 0.95).cautions()[0]
