from dataclasses import replace

import pytest

from rooftrace.core.jobs.training.map_check import MapFindings
from rooftrace.core.jobs.training.scoring import Score
from rooftrace.core.jobs.training.verdict import Verdict, map_cautions


def verdict_on(buildings, iou, f1):
    """From an IoU of 0.8 and an F1 of 0.9."""

    def score(iou, f1):
        matched = round(f1 * buildings)
        return Score(iou, 1, matched, buildings - matched, buildings - matched)

    before = score(0.8, 0.9)
    findings = MapFindings(None, False, 0, 0)
    return Verdict(before, score(iou, f1), before, 4 * buildings, 20, buildings, 5, 0.5, 0.3, findings)


@pytest.mark.parametrize(
    ("buildings", "iou", "f1", "improved"),
    [
        (400, 0.8, 0.9, False),
        (400, 0.83, 0.9, True),
        (400, 0.8, 0.93, True),
        (400, 0.78, 1.0, False),
        (40, 0.9, 0.85, False),
        (40, 0.87, 0.9, True),
        (40, 0.84, 0.9, False),
        (10, 0.87, 1.0, False),
        (20, 0.91, 0.9, True),
    ],
)
def test_fewer_buildings_need_a_larger_gain_and_neither_measure_may_fall(buildings, iou, f1, improved):
    assert verdict_on(buildings, iou, f1).improved is improved


def test_a_network_that_had_little_right_has_little_to_lose():
    verdict = verdict_on(10, 0.86, 0.9)
    assert not verdict.improved
    assert replace(verdict, baseline=Score(0.8, 1, 5, 5, 5)).improved


def test_a_small_sample_is_not_passed_over():
    assert verdict_on(40, 0.9, 0.95).cautions() == []
    assert "only 20 buildings" in verdict_on(20, 0.9, 0.95).cautions()[0]
    assert "It gained 0.020, but with 10 buildings kept back it takes 0.126" in verdict_on(10, 0.82, 0.9).conclusion()


@pytest.mark.parametrize("suggests_area", [True, False])
def test_the_mapped_area_is_suggested_only_where_it_can_be_given(suggests_area):
    conclusion = replace(verdict_on(40, 0.8, 0.9), suggests_area=suggests_area).conclusion()
    (caution,) = map_cautions(MapFindings(None, False, 0, 3), suggests_area=suggests_area)
    assert ("MAPPED_AREA" in conclusion) is suggests_area
    assert ("MAPPED_AREA" in caution) is suggests_area
