import numpy as np
import pytest

from rooftrace.core.jobs.training.fitting import doubted
from rooftrace.core.jobs.training.map_check import compare_roofs, find_shift_px, is_well_mapped, usual_confidence


@pytest.mark.parametrize("shift", [(0, 0), (5, -3), (-11, 0)])
def test_the_shift_is_found_though_buildings_are_missing(town, shift):
    mapped = np.roll((town.ids > 0) & (town.ids % 4 > 0), np.negative(shift), (0, 1))
    assert find_shift_px([(mapped, town.ids > 0)], 20) == pytest.approx(shift, abs=0.3)


def test_no_shift_is_made_up(town):
    roofs = town.ids > 0
    assert find_shift_px([(roofs, np.zeros(roofs.shape))], 20) is None
    assert find_shift_px([(np.roll(roofs, 14, 0), roofs)], 10) is None


def test_only_a_roof_as_sure_as_the_mapped_ones_and_of_some_size_is_taken_for_missing():
    found = np.array([[1, 1, 0, 2, 2, 0, 3, 3, 0, 4]])
    probability = np.array([[0.75, 0.75, 0, 0.8, 0.8, 0, 0.7, 0.7, 0, 0.9]])
    roofs = compare_roofs(found, probability, found == 1, 4.0)
    assert usual_confidence([roofs]) == 0.75
    assert roofs.counts(0.75) == (1, 2)
    assert roofs.is_missing(0.75).tolist() == [False, False, True, False, False]


@pytest.mark.parametrize(
    ("labelled", "roofs", "overall", "expected"),
    [(9, 10, 0.9, True), (3, 10, 0.9, False), (1, 1, 0.3, False), (1, 1, 0.9, True), (20, 20, 0.3, True)],
)
def test_a_block_is_well_mapped_by_its_own_roofs_or_else_by_the_whole_map(labelled, roofs, overall, expected):
    assert is_well_mapped(labelled, roofs, overall) is expected


def test_a_sure_roof_is_doubted_only_where_the_ground_was_inferred():
    probability, ids = np.full((1, 12), 0.99), np.zeros((1, 12), int)
    assert doubted(probability, ids, np.arange(12)[None] < 2).tolist() == [[True] * 4 + [False] * 8]
