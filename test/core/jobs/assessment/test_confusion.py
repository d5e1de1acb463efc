import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from rooftrace.core.jobs.assessment.confusion import Confusion

CONGALTON = np.array([[65, 4, 22, 24], [6, 81, 5, 8], [0, 11, 85, 19], [4, 7, 3, 90]])
PONTIUS = np.array([[11, 12, 13, 14], [21, 22, 23, 24], [31, 32, 33, 34], [41, 42, 43, 44]])


@pytest.mark.parametrize(
    ("measure", "matrix", "expected"),
    [
        ("overall_accuracy", CONGALTON, 0.739631),
        ("kappa", CONGALTON, 0.653516),
        ("quantity_disagreement", CONGALTON, 0.092166),
        ("allocation_disagreement", CONGALTON, 0.168203),
        ("quantity_disagreement", PONTIUS, 0.163636),
        ("allocation_disagreement", PONTIUS, 0.586364),
    ],
)
def test_published_values(measure, matrix, expected):
    assert getattr(Confusion(matrix), measure) == pytest.approx(expected, abs=5e-7)


def test_rows_are_the_map_and_columns_the_reference():
    matrix = np.array([[1, 0, 0], [0, 1, 0], [2, 0, 1]])
    assert Confusion(matrix).users_accuracy == pytest.approx([1, 1, 1 / 3])
    assert Confusion(matrix).producers_accuracy == pytest.approx([1 / 3, 1, 1])
    assert Confusion(matrix).f_score == pytest.approx([0.5, 1, 0.5])
    assert Confusion(matrix).iou == pytest.approx([1 / 3, 1, 1 / 3])


@given(st.integers(1, 7).flatmap(lambda n: arrays(np.int64, (n, n), elements=st.integers(0, 10**12))).filter(np.any))
def test_what_is_not_accurate_is_quantity_or_allocation(matrix):
    disagreement = Confusion(matrix).quantity_disagreement + Confusion(matrix).allocation_disagreement
    assert Confusion(matrix).overall_accuracy == pytest.approx(1 - disagreement, abs=1e-12)


def test_counts_of_a_huge_raster_do_not_overflow():
    assert Confusion(CONGALTON * 10**10).kappa == pytest.approx(0.653516, abs=5e-7)


@pytest.mark.filterwarnings("error")
def test_empty_denominators_are_undefined():
    only_ground = np.array([[9, 0], [0, 0]])
    assert math.isnan(Confusion(only_ground).kappa)
    assert math.isnan(Confusion(np.zeros((2, 2))).overall_accuracy)
    for measure in ("users_accuracy", "producers_accuracy", "f_score", "iou"):
        np.testing.assert_equal(getattr(Confusion(only_ground), measure), [1, np.nan])
