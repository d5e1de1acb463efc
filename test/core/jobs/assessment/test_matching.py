import math

import numpy as np

from rooftrace.core.jobs.assessment.matching import Overlaps, Side, found_by_size, match, share_mostly_covered


def overlaps(result_m2, reference_m2, shared):
    pairs = np.array(list(shared), int).reshape(-1, 2)
    shared_m2 = np.array(list(shared.values()), float)
    sides = [
        Side(np.array(areas, float), np.bincount(pairs[:, column], shared_m2, len(areas)))
        for column, areas in enumerate((result_m2, reference_m2))
    ]
    return Overlaps(*sides, pairs, shared_m2)


def test_an_iou_of_exactly_one_half_is_no_match():
    matching = match(overlaps([50, 51], [100, 100], {(0, 0): 50, (1, 1): 51}))
    assert (matching.matched.tolist(), matching.false.tolist(), matching.missed.tolist()) == ([[1, 1]], [0], [0])


def test_the_more_confident_of_two_duplicates_takes_the_reference():
    duplicates = overlaps([90, 60], [100], {(0, 0): 90, (1, 0): 60})
    assert match(duplicates, confidence=np.array([0.2, 0.9])).matched.tolist() == [[1, 0]]
    assert match(duplicates, confidence=np.array([np.nan, 0.1])).matched.tolist() == [[1, 0]]
    assert match(duplicates).matched.tolist() == [[0, 0]]


def test_a_result_takes_its_best_free_reference():
    matching = match(overlaps([100, 100], [60, 90], {(0, 0): 60, (0, 1): 90, (1, 0): 60, (1, 1): 90}))
    assert matching.matched.tolist() == [[0, 1], [1, 0]]


def test_small_buildings_count_neither_way():
    small = overlaps([12, 9, 3], [9, 12, 3], {(0, 0): 9, (1, 1): 9})
    matching = match(small, min_area_m2=10)
    assert (matching.matched.tolist(), len(matching.false), len(matching.missed)) == ([[1, 1]], 0, 0)


def test_one_roof_over_three_houses_is_complete_but_no_match():
    terrace = overlaps([300], [100, 100, 100, 20], {(0, 0): 100, (0, 1): 100, (0, 2): 100})
    assert len(match(terrace).matched) == 0
    assert len(match(overlaps([150], [100], {(0, 0): 100})).matched) == 1
    assert (share_mostly_covered(terrace.result), share_mostly_covered(terrace.reference)) == (1, 0.75)


def test_nothing_found():
    nothing = overlaps([], [20, 100, 5000], {})
    found, total = found_by_size(match(nothing), nothing.reference)
    assert (found.tolist(), total.tolist()) == ([0] * 5, [1, 0, 1, 0, 1])
    assert math.isnan(share_mostly_covered(nothing.result))
