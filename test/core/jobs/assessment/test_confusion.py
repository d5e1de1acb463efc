import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from rooftrace.core.jobs.assessment import confusion

CONGALTON = np.array([[65, 4, 22, 24], [6, 81, 5, 8], [0, 11, 85, 19], [4, 7, 3, 90]])
PONTIUS = np.array([[11, 12, 13, 14], [21, 22, 23, 24], [31, 32, 33, 34], [41, 42, 43, 44]])


@pytest.mark.parametrize(
    ("measure", "matrix", "expected"),
    [
        (confusion.overall_accuracy, CONGALTON, 0.739631),
        (confusion.kappa, CONGALTON, 0.653516),
        (confusion.quantity_disagreement, CONGALTON, 0.092166),
        (confusion.allocation_disagreement, CONGALTON, 0.168203),
        (confusion.quantity_disagreement, PONTIUS, 0.163636),
        (confusion.allocation_disagreement, PONTIUS, 0.586364),
    ],
)
def test_published_values(measure, matrix, expected):
    assert measure(matrix) == pytest.approx(expected, abs=5e-7)


def test_rows_are_the_map_and_columns_the_reference():
    matrix = np.array([[1, 0, 0], [0, 1, 0], [2, 0, 1]])
    assert confusion.users_accuracy(matrix) == pytest.approx([1, 1, 1 / 3])
    assert confusion.producers_accuracy(matrix) == pytest.approx([1 / 3, 1, 1])
    assert confusion.f_score(matrix) == pytest.approx([0.5, 1, 0.5])
    assert confusion.iou(matrix) == pytest.approx([1 / 3, 1, 1 / 3])


@given(st.integers(1, 7).flatmap(lambda n: arrays(np.int64, (n, n), elements=st.integers(0, 10**12))).filter(np.any))
def test_what_is_not_accurate_is_quantity_or_allocation(matrix):
    disagreement = confusion.quantity_disagreement(matrix) + confusion.allocation_disagreement(matrix)
    assert confusion.overall_accuracy(matrix) == pytest.approx(1 - disagreement, abs=1e-12)


def test_counts_of_a_huge_raster_do_not_overflow():
    assert confusion.kappa(CONGALTON * 10**10) == pytest.approx(0.653516, abs=5e-7)


@pytest.mark.filterwarnings("error")
def test_empty_denominators_are_undefined():
    only_ground = np.array([[9, 0], [0, 0]])
    assert math.isnan(confusion.kappa(only_ground))
    assert math.isnan(confusion.overall_accuracy(np.zeros((2, 2))))
    for measure in (confusion.users_accuracy, confusion.producers_accuracy, confusion.f_score, confusion.iou):
        np.testing.assert_equal(measure(only_ground), [1, np.nan])
